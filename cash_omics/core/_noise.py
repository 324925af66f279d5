"""The correlated noise density."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._typing import Floats
from ._basis import gaussian_derivatives


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    r"""The density :math:`f(z) = \varphi(z) + \sum_l \omega_l \varphi^{(l)}(z) / \sqrt{l!}`.

    Examples
    --------
    >>> import numpy as np
    >>> import cash_omics as co
    >>> co.Noise(np.array([0.0, 0.5]))
    Noise(order=2, mean=0.000, sd=1.307)
    """

    omega: Floats
    """The coefficients for l = 1..L."""
    scale: float = field(default=1.0, kw_only=True)
    """The noise is this many times a variable with the density f. It is 1 in the published fit."""

    def pdf(self, z: ArrayLike) -> Floats:
        """The density at `z`."""
        basis = gaussian_derivatives(np.divide(z, self.scale), self.omega.size)
        # The fit keeps f non-negative on a grid within |z| <= 10 only.
        return np.maximum(basis[0] + np.tensordot(self.omega, basis[1:], 1), 0.0) / self.scale

    def cdf(self, z: ArrayLike) -> Floats:
        """The distribution function at `z`."""
        order, z = self.omega.size, np.divide(z, self.scale)
        integrated = self.omega / np.sqrt(np.arange(1, order + 1))
        departure = np.tensordot(integrated, gaussian_derivatives(z, order)[:-1], 1)
        return np.clip(ndtr(np.asarray(z, dtype=float)) + departure, 0.0, 1.0)

    @property
    def mean(self) -> float:
        """The mean, 0 for independent noise."""
        return 0.0 - self.scale * float(self.omega[:1].sum())

    @property
    def sd(self) -> float:
        """The standard deviation, 1 for independent noise."""
        return float(np.sqrt(self.scale**2 * (1 + np.sqrt(2) * self.omega[1:2].sum()) - self.mean**2))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(order={self.omega.size}, mean={self.mean:.3f}, sd={self.sd:.3f})"


@dataclass(frozen=True, eq=False, repr=False)
class NoiseFit(Noise):
    """A noise density fitted to null z-scores by :func:`cash_omics.ecn`."""

    objective: float
    """The penalised log-likelihood."""
    loglik: float
    """The log-likelihood."""
    converged: bool
    """Whether the optimum was certified."""
