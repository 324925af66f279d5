"""A negative binomial GLM per gene, tested by quasi-likelihood.

The variance of a count is `scale * (mean + dispersion * mean^2)`: the dispersion follows a trend in
abundance, and each gene's own scale is shrunk towards those of similar genes.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._parallel import parallel_map
from ..._typing import Floats
from .._basis import Basis
from .._least_squares import least_squares
from .._lowess import lowess_trend
from .._types import Design, Estimates
from .._variance_prior import moderate
from ._nb_regression import CountFit, fit_counts, ridged

_PILOT_DISPERSION = 0.1
_DISPERSION_RANGE = (1e-4, 10.0)
_MIN_GENES_FOR_TREND = 30
_VANISHING_MEAN = 1e-6
_PRIOR_COUNT = 0.5
_TINY_DEVIANCE = 1e-4  # a smaller difference is mostly round-off


def negative_binomial_test(
    counts: Floats, library_sizes: Floats, design: Design, *, n_jobs: int
) -> Estimates:
    """Test each row of genes x samples. `log2fc / se` is the signed root of the quasi-likelihood F."""
    relative_sizes = library_sizes / library_sizes.mean()
    mean_count = counts @ (1 / relative_sizes) / len(relative_sizes)
    dispersion = dispersion_trend(counts, relative_sizes, design, n_jobs=n_jobs)
    effect, unit_variance, misfit, df = _in_blocks(
        _compare_models, counts, dispersion, relative_sizes, design, n_jobs, "Testing genes"
    )
    scale = np.divide(misfit, df, out=np.full(len(df), np.nan), where=df > 0)
    scale, total_df = moderate(scale, df, trend=np.log(mean_count))
    scale = np.maximum(scale, 1 / (1 + dispersion * mean_count))  # no less noisy than Poisson
    return Estimates(effect / np.log(2), np.sqrt(unit_variance * scale) / np.log(2), total_df)


def dispersion_trend(counts: Floats, relative_sizes: Floats, design: Design, *, n_jobs: int) -> Floats:
    """For each gene, the typical dispersion at its abundance."""
    pilot = np.full(len(counts), _PILOT_DISPERSION)
    (raw,) = _in_blocks(_moment_dispersion, counts, pilot, relative_sizes, design, n_jobs, "Dispersions")
    if len(counts) < _MIN_GENES_FOR_TREND:
        return np.full(len(counts), np.clip(np.median(raw), *_DISPERSION_RANGE))
    abundance = np.log(counts @ (1 / relative_sizes))
    return np.clip(np.interp(abundance, *lowess_trend(abundance, raw, span=0.5)), *_DISPERSION_RANGE)


def _in_blocks(
    work: Callable[..., Floats],
    counts: Floats,
    dispersion: Floats,
    relative_sizes: Floats,
    design: Design,
    n_jobs: int,
    label: str,
) -> Floats:
    basis = Basis(design)
    bound = partial(work, log_sizes=np.log(relative_sizes), design=design, basis=basis)
    done = parallel_map(
        lambda block: bound(np.ascontiguousarray(counts[block]), dispersion[block]),
        list(basis.blocks(len(counts))),
        n_jobs=n_jobs,
        progress=label,
    )
    return np.concatenate(done, axis=1)


def _moment_dispersion(
    counts: Floats, pilot: Floats, *, log_sizes: Floats, design: Design, basis: Basis
) -> Floats:
    """The dispersion at which Pearson's statistic, with the pilot's weights, meets its expectation."""
    means = fit_counts(counts, log_sizes, pilot, basis).means
    damping = 1 / (1 + pilot[:, None] * means)
    pearson = _pearson(counts, means, pilot) / (basis.n_samples - basis.rank)
    return ((pearson - damping.mean(axis=1)) / (means * damping).mean(axis=1))[None]


def _compare_models(
    counts: Floats, dispersion: Floats, *, log_sizes: Floats, design: Design, basis: Basis
) -> Floats:
    """Rows of: the effect, its variance at scale 1, the residual misfit and its degrees of freedom."""
    full = fit_counts(counts, log_sizes, dispersion, basis)
    null = fit_counts(counts, log_sizes, dispersion, Basis(_without_contrast(design)))
    effect, unit_variance = _wald(full, dispersion, basis)

    # Zeros that the model fits exactly, as in an all-zero group, say nothing about the variance.
    df = np.full(len(counts), float(basis.n_samples - basis.rank))
    exact = (counts == 0) & (full.means < _VANISHING_MEAN)
    degenerate = np.flatnonzero(exact.any(axis=1))
    remaining = least_squares(np.where(exact[degenerate], np.nan, 0.0), design)
    df[degenerate] = remaining.df
    # Their fold change is infinite, so the one reported has half a read added. The test does not.
    infinite = degenerate[np.isnan(remaining.effect)]
    padded = fit_counts(
        counts[infinite] + _PRIOR_COUNT * np.exp(log_sizes), log_sizes, dispersion[infinite], basis
    )
    effect[infinite], unit_variance[infinite] = _wald(padded, dispersion[infinite], basis)

    drop = null.deviance - full.deviance
    np.divide(np.square(effect), drop, out=unit_variance, where=drop > _TINY_DEVIANCE)
    # With outlying counts the deviance understates the variance in large groups, and Pearson's in small ones.
    misfit = np.maximum(full.deviance, _pearson(counts, full.means, dispersion))
    failed = ~(full.converged & null.converged)
    return np.where(failed, np.nan, [effect, unit_variance, misfit, df])


def _pearson(counts: Floats, means: Floats, dispersion: Floats) -> Floats:
    variance = np.maximum(means, _VANISHING_MEAN) * (1 + dispersion[:, None] * means)
    return np.sum(np.square(counts - means) / variance, axis=1)


def _wald(fit: CountFit, dispersion: Floats, basis: Basis) -> tuple[Floats, Floats]:
    equations = ridged(basis, fit.means / (1 + dispersion[:, None] * fit.means))
    return fit.coefficients @ basis.contrast, equations.unit_variances(basis.contrast[None])[:, 0]


def _without_contrast(design: Design) -> Design:
    """By substituting for one coefficient, which keeps the other indicators fit to be absorbed."""
    pivot = np.abs(design.contrast).argmax()
    matrix = design.matrix - np.outer(design.matrix[:, pivot], design.contrast / design.contrast[pivot])
    return replace(
        design, matrix=np.delete(matrix, pivot, axis=1), contrast=np.zeros(len(design.contrast) - 1)
    )
