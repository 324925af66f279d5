"""Efron's local false discovery rate, with a normal null estimated from the centre of the z-scores."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import ndtr
from scipy.stats import iqr, norm

from .._typing import Floats
from .._warnings import DataWarning, warn
from ..core._posterior import tail_means
from ..core._result import spread_over
from ._input import observed

_MIN_TESTS = 200
_MAX_TIED = 0.1
_N_BINS = 120
_SPLINE_DF = 7
_CENTRE_SDS = 1.5
_REACH_SDS = 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class LocfdrResult:
    """The result of `locfdr`."""

    lfdr: Floats = field(repr=False)
    """The local false discovery rate of each test; NaN where z is."""
    qvalue: Floats = field(repr=False)
    """The mean lfdr of all tests whose lfdr is no larger."""
    pi0: float
    """The proportion of nulls. Above 1 it says that no normal null fits the data."""
    mean: float
    """The mean of the empirical null."""
    sd: float
    """The standard deviation of the empirical null."""


def locfdr(z: ArrayLike) -> LocfdrResult:
    """Efron's local false discovery rates under a maximum-likelihood empirical null.

    ``lfdr(z) = min(1, pi0 * N(z; mean, sd^2) / f(z))``. The density f is a Poisson regression of 120
    histogram counts on a natural spline with 7 degrees of freedom. The null is the truncated normal
    fitted to the z-scores within 1.5 sd of its mean, all of which are taken to be null; that interval
    comes from the quartiles at first, and is then updated once. R's locfdr may choose a slightly
    different interval, to which the number of discoveries is sensitive. A null that cannot be right,
    as when most tests are not null, raises a `DataWarning`.

    Parameters
    ----------
    z
        One z-score per test, at least 200. NaN is left out, and is NaN in the result.

    Examples
    --------
    >>> import numpy as np, cash_omics as co
    >>> rng = np.random.default_rng(0)
    >>> z = np.concatenate([rng.normal(0, 1.3, 19_000), rng.normal(7, 1, 1000)])
    >>> result = co.baselines.locfdr(z)
    >>> round(result.sd, 1)
    1.3
    """
    values, present = observed(z, "z")
    finite = values[np.isfinite(values)]
    if len(finite) < _MIN_TESTS:
        raise ValueError(
            f"An empirical null needs at least {_MIN_TESTS} finite z-scores, but there are {len(finite)}. "
            "Use co.baselines.bh for so few."
        )
    levels, counts = np.unique(finite, return_counts=True)
    if counts.max() > _MAX_TIED * len(finite):
        raise ValueError(
            f"{counts.max() / len(finite):.0%} of the z-scores equal {levels[counts.argmax()]:g}, a spike "
            "that would pass for the empirical null. Set those of untested genes to NaN, and do not round."
        )
    mean, sd = float(np.median(finite)), float(iqr(finite, scale="normal"))
    for _ in range(2):
        mean, sd, n_null = _fit_null(finite, mean, _CENTRE_SDS * sd)

    _warn_if_absurd(values, n_null / len(values), mean, sd)

    # Far outliers would take the bins and knots for themselves. They are discoveries in any case.
    near = np.abs(values - mean) <= _REACH_SDS * sd
    log_ratio = norm.logpdf(values[near], mean, sd) - _fit_log_intensity(values[near])(values[near])
    lfdr = np.zeros(len(values))
    lfdr[near] = np.exp(np.minimum(np.log(n_null) + log_ratio, 0))
    return LocfdrResult(
        lfdr=spread_over(present, lfdr),
        qvalue=spread_over(present, tail_means(lfdr)),
        pi0=n_null / len(values),
        mean=mean,
        sd=sd,
    )


def _warn_if_absurd(z: Floats, pi0: float, mean: float, sd: float) -> None:
    hollow = np.mean(np.abs(z - mean) < sd / 2) < 0.5 * pi0 * (2 * ndtr(0.5) - 1)
    if hollow or pi0 > max(1.1, 1 + 4 / np.sqrt(len(z))) or abs(mean) > 2 or not 0.4 < sd < 5:
        warn(
            f"The empirical null (mean {mean:.2g}, sd {sd:.2g}, pi0 {pi0:.2f}) cannot be right: locfdr needs "
            "z-scores of which most are null. Pass those of all tests, or use co.baselines.bh.",
            DataWarning,
        )


def _fit_null(z: Floats, centre: float, half_width: float) -> tuple[float, float, float]:
    """Mean, sd and size of the normal sample that best explains the z within `half_width` of `centre`."""
    inside = z[np.abs(z - centre) <= half_width]
    scaled = (inside - centre) / half_width
    average, variance = scaled.mean(), scaled.var()

    def mass(mean: float, sd: float) -> float:
        return float(ndtr((1 - mean) / sd) - ndtr((-1 - mean) / sd))

    def loss(parameters: Floats) -> float:
        mean, sd = parameters
        return float((variance + (average - mean) ** 2) / (2 * sd**2) + np.log(sd * mass(mean, sd)))

    # The bounds matter only for a flat or two-humped centre, whose best normal is infinitely wide.
    mean, sd = minimize(loss, [0, 1 / _CENTRE_SDS], bounds=[(-1, 1), (0.05, 3)], tol=1e-12).x
    return float(centre + half_width * mean), float(half_width * sd), len(inside) / mass(mean, sd)


def _fit_log_intensity(z: Floats) -> Callable[[Floats], Floats]:
    """Lindsey's method: the log of the expected number of tests per unit of z."""
    counts, edges = np.histogram(z, _N_BINS)
    centres = (edges[1:] + edges[:-1]) / 2
    knots = np.linspace(centres[0], centres[-1], _SPLINE_DF + 1)
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(centres)
    # Runs of empty bins have no finite optimum without the trace of a count, and throw off undamped IRLS.
    shares = (counts + 1e-6) / len(z)
    fit = minimize(
        lambda logs: np.exp(basis @ logs).sum() - shares @ basis @ logs,
        np.full(len(knots), -np.log(_N_BINS)),
        jac=lambda logs: (np.exp(basis @ logs) - shares) @ basis,
        hess=lambda logs: basis.T * np.exp(basis @ logs) @ basis,
        method="trust-exact",
        options={"gtol": 1e-10, "max_trust_radius": 20},
    )
    return CubicSpline(knots, fit.x + np.log(len(z) / (edges[1] - edges[0])), bc_type="natural")
