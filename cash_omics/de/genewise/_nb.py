"""A negative binomial GLM per gene, tested by quasi-likelihood.

The variance of a count is `scale * (mean + dispersion * mean^2)`: the dispersion follows a trend in
abundance, and each gene's own scale is shrunk towards those of similar genes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._parallel import parallel_map
from ..._typing import Bools, Floats, Ints
from .._basis import Basis
from .._least_squares import least_squares
from .._types import Design, Estimates
from .._variance_prior import moderate
from ._dispersion import dispersion_trend
from ._glm import fit_counts_one_by_one
from ._nb_regression import VANISHING_MEAN, CountFit, CountFitter, fit_counts, pearson, ridged

_PRIOR_COUNT = 0.5
_TINY_DEVIANCE = 1e-4  # a smaller difference is mostly round-off
_GENES_PER_JOB = 100


def negative_binomial_test(
    counts: Floats,
    library_sizes: Floats,
    designs: Sequence[Design],
    outliers: tuple[Ints, Ints],
    *,
    through_statsmodels: Bools,
    n_jobs: int,
) -> tuple[Estimates, Bools]:
    """A row of estimates for each design, from genes x samples, and which of them leave out an outlier.

    `log2fc / se` is the signed root of the quasi-likelihood F. A gene with an outlier is tested with and
    without it, and keeps the weaker result: among two samples nothing tells which is the odd one.
    The genes marked in `through_statsmodels` are fitted by its `GLM`.
    """
    relative_sizes = library_sizes / library_sizes.mean()
    mean_count = counts @ (1 / relative_sizes) / len(relative_sizes)
    dispersion = dispersion_trend(counts, relative_sizes, designs[0], n_jobs=n_jobs)
    basis = Basis(designs[0])

    def fit(genes: Ints, kept: Bools) -> Floats:
        fits, slow = np.empty((4, len(designs), len(genes))), through_statsmodels[genes]
        batched, singly = np.flatnonzero(~slow), np.flatnonzero(slow)
        for fitter, runs in (
            (fit_counts, [batched[block] for block in basis.blocks(len(batched))]),
            (fit_counts_one_by_one, np.split(singly, range(_GENES_PER_JOB, len(singly), _GENES_PER_JOB))),
        ):
            if runs[0].size:
                done = parallel_map(
                    partial(_compare_models, np.log(relative_sizes), designs, basis, fitter),
                    [(counts[genes[run]], dispersion[genes[run]], kept[run]) for run in runs],
                    n_jobs=n_jobs,
                    prefer="threads" if fitter is fit_counts else "processes",
                    progress="Testing genes",
                )
                fits[:, :, np.concatenate(runs)] = np.concatenate(done, axis=2)
        return fits

    def moderated(fits: Floats) -> Floats:
        effect, unit_variance, misfit, df = fits
        scale = np.divide(misfit[0], df[0], out=np.full(len(counts), np.nan), where=df[0] > 0)
        scale, df = moderate(scale, df[0], trend=np.log(mean_count))
        scale = np.maximum(scale, 1 / (1 + dispersion * mean_count))  # no less noisy than Poisson
        return np.array(
            np.broadcast_arrays(effect / np.log(2), np.sqrt(unit_variance * scale) / np.log(2), df)
        )

    fits = fit(np.arange(len(counts)), np.ones(counts.shape, dtype=bool))
    estimates, trimmed = moderated(fits), np.zeros(fits.shape[1:], dtype=bool)
    genes, samples = outliers
    if genes.size:
        fits[:, :, genes] = fit(genes, samples[:, None] != np.arange(basis.n_samples))
        without = moderated(fits)
        trimmed[:, genes] = (np.abs(without[0] / without[1]) < np.abs(estimates[0] / estimates[1]))[:, genes]
        estimates = np.where(trimmed, without, estimates)
    return Estimates(*estimates), trimmed


def _compare_models(
    log_sizes: Floats,
    designs: Sequence[Design],
    basis: Basis,
    fitter: CountFitter,
    job: tuple[Floats, Floats, Bools],
) -> Floats:
    """Designs x genes of: the effect, its variance at scale 1, the misfit and its degrees of freedom."""
    counts, dispersion, kept = job
    contrasts = np.array([design.contrast for design in designs])
    full = fitter(counts, log_sizes, dispersion, basis, kept)
    effect, unit_variance = _wald(full, dispersion, basis, contrasts)

    # Zeros that the model fits exactly, as in an all-zero group, say nothing about the variance.
    df = np.full(len(counts), float(basis.n_samples - basis.rank))
    exact = ~kept | ((counts == 0) & (full.means < VANISHING_MEAN))
    degenerate = np.flatnonzero(exact.any(axis=1))
    if degenerate.size:
        present = np.where(exact[degenerate], np.nan, 1.0)
        remaining = least_squares(present, designs[0], present, contrasts)
        df[degenerate] = remaining.df
        # An infinite fold change is reported with half a read added. The test has none added.
        infinite = np.isnan(remaining.effect)
        genes, infinite = degenerate[infinite.any(axis=0)], infinite[:, infinite.any(axis=0)]
        padded = fitter(
            counts[genes] + _PRIOR_COUNT * np.exp(log_sizes), log_sizes, dispersion[genes], basis, kept[genes]
        )
        for row, finite in zip(
            (effect, unit_variance), _wald(padded, dispersion[genes], basis, contrasts), strict=True
        ):
            row[:, genes] = np.where(infinite, finite, row[:, genes])

    for index, design in enumerate(designs):
        null = fitter(counts, log_sizes, dispersion, Basis(_without_contrast(design)), kept)
        drop = null.deviance - full.deviance
        np.divide(np.square(effect[index]), drop, out=unit_variance[index], where=drop > _TINY_DEVIANCE)
        effect[index, ~null.converged] = np.nan
    # With outlying counts the deviance understates the variance in large groups, and Pearson's in small ones.
    misfit = np.maximum(full.deviance, pearson(counts * kept, full.means, dispersion))
    return np.where(full.converged, np.broadcast_arrays(effect, unit_variance, misfit, df), np.nan)


def _wald(fit: CountFit, dispersion: Floats, basis: Basis, contrasts: Floats) -> tuple[Floats, Floats]:
    rows = basis.coordinates(contrasts)
    equations = ridged(basis, fit.means / (1 + dispersion[:, None] * fit.means))
    return rows @ fit.coefficients.T, equations.unit_variances(rows).T


def _without_contrast(design: Design) -> Design:
    """By substituting for one coefficient, which keeps the other indicators fit to be absorbed."""
    pivot = np.abs(design.contrast).argmax()
    matrix = design.matrix - np.outer(design.matrix[:, pivot], design.contrast / design.contrast[pivot])
    return replace(
        design, matrix=np.delete(matrix, pivot, axis=1), contrast=np.zeros(len(design.contrast) - 1)
    )
