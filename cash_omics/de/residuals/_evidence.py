"""Whether a wide histogram shows effects, or only the correlation between genes."""

import numpy as np
from scipy import special

from ..._typing import Floats
from ...core._step_up import count_rejections

_N_ROTATIONS = 2000
# Of the median eigenvalue. Near copies of a sample would otherwise make any contrast look large.
_SMALLEST_EIGENVALUE = 0.6
# How the log of the noise's variance strays between studies, at an rms correlation of about 0.25.
_TYPICAL_LOG_SD = 0.35
# Each of these halves the belief: this p-value for signal, and this many calls by BH at 0.1.
_EVEN_PVALUE, _EVEN_CALLS = 0.3, 2


def belief_in_signal(signal_pvalue: float, pvalues: Floats) -> float:
    """From 0 to 1. A hidden factor that splits the groups widens the centre, but few genes stand out."""
    n_calls = count_rejections(pvalues, 0.1)
    return n_calls**2 / (n_calls**2 + _EVEN_CALLS**2) / (1 + (signal_pvalue / _EVEN_PVALUE) ** 2)


def rotation_pvalue(covariance: Floats) -> float:
    """The share of all directions whose variance, given the others, is as large as the contrast's."""
    eigenvalues, axes = np.linalg.eigh(covariance)
    precisions = 1 / floored(eigenvalues)
    # Drawn on the principal axes, so that the order of the samples plays no part.
    squares = np.square(np.random.default_rng(0).normal(size=(_N_ROTATIONS, precisions.size)))
    as_large = squares @ precisions <= squares.sum(axis=1) * (np.square(axes[0]) @ precisions)
    return (1 + int(as_large.sum())) / (1 + _N_ROTATIONS)


def signal_pvalue_without_residuals(z: Floats) -> float:
    """How rarely a typical correlation between genes makes the centre of a histogram this wide."""
    variance = max((np.median(np.abs(z)) / special.ndtri(0.75)) ** 2, 1e-12)
    return float(special.ndtr(-np.log(variance) / _TYPICAL_LOG_SD - _TYPICAL_LOG_SD / 2))


def floored(eigenvalues: Floats) -> Floats:
    least = max(_SMALLEST_EIGENVALUE * float(np.median(eigenvalues)), 1e-9 * float(eigenvalues.max()))
    return np.maximum(eigenvalues, least)
