"""Empirical Bayes moderation of gene-wise variances (Smyth 2004; with a trend, Phipson et al. 2016)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, polygamma

from .._typing import Bools, Floats

_FLOOR = 1e-5  # of the median: one variance near zero must not dominate moments of logarithms
_MAX_STRAY_SHARE = 1e-3
_MIN_GENES = 3
_MIN_GENES_FOR_TREND = 30


def moderate(variance: ArrayLike, df: ArrayLike, *, trend: ArrayLike | None = None) -> tuple[Floats, Floats]:
    """Shrink variances towards a scaled inverse chi-square prior fitted to them all.

    Parameters
    ----------
    variance
        Each gene's residual variance. NaN is allowed. Zeros are shrunk, but shape the prior only if rare.
    df
        Its degrees of freedom: one number, or one per gene. A gene with none gets the prior.
    trend
        A covariate, usually mean expression, on which the prior's scale depends as a natural spline.
        With several, in columns, their splines are added.

    Returns
    -------
    The posterior variance `(d0 s0^2 + d s^2) / (d0 + d)` and its degrees of freedom `d0 + d`, which
    never exceed those of all genes together.

    Examples
    --------
    >>> posterior, total_df = moderate([0.1, 0.5, 1.0, 2.0, 9.0], 4)
    >>> bool(posterior[0] > 0.1 and posterior[-1] < 9.0 and (total_df > 4).all())
    True
    """
    variance = np.asarray(variance, dtype=float)
    df = np.broadcast_to(np.asarray(df, dtype=float), variance.shape)
    informative = np.isfinite(variance) & (df > 0)
    if not are_strays(variance[informative] == 0):
        informative &= variance > 0
    if informative.sum() < _MIN_GENES:
        return variance.copy(), df.copy()
    basis = np.ones((len(variance), 1))
    if trend is not None and informative.sum() >= _MIN_GENES_FOR_TREND:
        for covariate in np.asarray(trend, dtype=float).reshape(len(variance), -1).T:
            knots = np.unique(np.quantile(covariate[informative], [0, 1 / 3, 2 / 3, 1]))
            basis = np.hstack([basis, _natural_spline(covariate, knots)[:, 1:]])

    half_df = df[informative] / 2
    floored = np.maximum(variance[informative], _FLOOR * np.median(variance[informative]))
    distinct, which = np.unique(half_df, return_inverse=True)
    unbiased_log = np.log(floored) - (digamma(distinct) - np.log(distinct))[which]
    coefficients, _, rank, _ = np.linalg.lstsq(basis[informative], unbiased_log)
    log_scale = basis @ coefficients
    spread = np.sum(np.square(unbiased_log - log_scale[informative])) / (len(half_df) - rank)
    excess = spread - polygamma(1, distinct)[which].mean()

    pooled_df = df[df > 0].sum()
    if excess <= 0:  # the variances differ by no more than sampling explains
        common = np.exp(log_scale) if rank > 1 else np.full(len(variance), floored.mean())
        return np.where(np.isnan(variance) & (df != 0), np.nan, common), np.full(len(variance), pooled_df)
    prior_df = 2 * _inverse_trigamma(excess)
    prior = np.exp(log_scale + digamma(prior_df / 2) - np.log(prior_df / 2))
    squares = np.where(df == 0, 0.0, df * variance)
    return (prior_df * prior + squares) / (prior_df + df), np.minimum(prior_df + df, pooled_df)


def are_strays(without_variance: Bools) -> bool:
    """Whether so few genes lack variance that they can be treated like any other, as limma treats them.

    More of them mean a detection limit or imputation, and would distort the prior and the noise density.
    """
    return bool(without_variance.sum() <= _MAX_STRAY_SHARE * len(without_variance))


def _natural_spline(x: Floats, knots: Floats) -> Floats:
    """A basis of the cubic splines that are linear beyond the outer knots."""
    if len(knots) < 2:
        return np.ones((len(x), 1))
    x, knots = (x - knots[0]) / np.ptp(knots), (knots - knots[0]) / np.ptp(knots)
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    differences = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([np.ones(len(x)), x, differences[:, :-1] - differences[:, -1:]])


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / trigamma, which is convex and nearly linear."""
    root = 0.5 + 1 / value
    for _ in range(100):
        trigamma = polygamma(1, root)
        step = trigamma * (1 - trigamma / value) / polygamma(2, root)
        root += step
        if abs(step) < 1e-12 * root:
            break
    return float(root)
