"""The normal means problem with correlated noise, on arrays. Knows no genes."""

from ._api import ash, cash, ecn
from ._basis import gaussian_derivatives
from ._noise import Noise, NoiseFit
from ._prior import Prior
from ._result import CashFit
from ._student import effective_se, t_to_z, z_to_t

__all__ = [
    "CashFit",
    "Noise",
    "NoiseFit",
    "Prior",
    "ash",
    "cash",
    "ecn",
    "effective_se",
    "gaussian_derivatives",
    "t_to_z",
    "z_to_t",
]
