"""What the covariance between samples, over all genes, says about one contrast.

Under the null a gene's contrast is one more residual coordinate. So the residuals show how unusual the
contrast's variance is, and predict the part of it that shared factors and odd samples put there.
docs/anchored.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from .._basis import Basis
from .._least_squares import least_squares, residual_squares
from .._normal_equations import NormalEquations
from .._types import Estimates, GeneTests, LinearModel
from .._variance_prior import moderate
from .._whiten import whitened
from ._coordinates import MAX_SAMPLES, MIN_GENES, is_complete
from ._evidence import belief_in_signal, floored, rotation_pvalue

_GENES_PER_DF = 5
# How much of the excess variance outside the factors also lies along them, and the prior odds of each.
_FOLLOWING = np.array([0.0, 0.25, 1.0, 4.0])
_FOLLOWING_PRIOR = np.array([0.5, 0.1, 0.3, 0.1])
_IMBALANCE_DF = 6
_LEAST_IMBALANCE = 0.02


class Anchor(NamedTuple):
    estimates: Estimates
    """Of the tested genes."""
    residual_df: int = 0
    signal_pvalue: float | None = None
    """Of the hypothesis that no gene changes; None without enough residuals."""


class _Coordinates(NamedTuple):
    """Of the genes that are complete and vary. Under the null, each gene's all have one variance."""

    usable: Bools
    contrast: Floats
    residuals: Floats
    unit_se: Floats
    """Turns `contrast` into the effect."""


def anchor(tests: GeneTests) -> Anchor:
    """Test for signal and, where the test is the moderated t on independent samples, improve on it."""
    own = Estimates(*(part[tests.tested] for part in (tests.log2fc, tests.se, tests.df)))
    if tests.model is None:
        return Anchor(own)
    model, level = whitened(tests.model), tests.mean_expr[tests.tested]
    df = int(np.subtract(*model.design.matrix.shape))
    may_improve = tests.is_moderated_t and tests.model.design.random is None
    if (parts := _coordinates(model)) is None:
        return Anchor(_with_trend(model, level) if may_improve else own, df)
    both = np.column_stack([parts.contrast, parts.residuals])
    both /= np.sqrt(np.vecdot(both, both))[:, None]
    covariance = both.T @ both
    pvalue = rotation_pvalue(covariance)
    if not may_improve:
        return Anchor(own, df, pvalue)

    eigenvalues, axes = np.linalg.eigh(covariance[1:, 1:])
    eigenvalues = floored(eigenvalues)
    imbalance = covariance[0, 1:] @ axes / eigenvalues
    kept = _kept_share(imbalance, eigenvalues, covariance[0, 0], len(both))
    removed = 1 - belief_in_signal(pvalue, tests.pvalue) * kept
    loadings, counted = parts.residuals @ axes, _variance_weights(removed, imbalance, eigenvalues)

    effect, unit_se, variance, dfs = np.full((4, len(level)), np.nan)
    if not parts.usable.all():
        rest = model.of_genes(~parts.usable)
        fit = least_squares(
            rest.values, rest.design, np.ones_like(rest.values) if rest.weights is None else rest.weights
        )
        for column, values in zip((effect, unit_se, variance, dfs), fit, strict=True):
            column[~parts.usable] = values
        unit_se = np.sqrt(unit_se)
    effect[parts.usable] = (parts.contrast - removed * loadings @ imbalance) * parts.unit_se
    unit_se[parts.usable], dfs[parts.usable] = parts.unit_se, df
    variance[parts.usable] = np.square(loadings) @ counted / df
    variance, dfs = moderate(variance, dfs, trend=level)
    return Anchor(Estimates(effect, unit_se * np.sqrt(variance), dfs), df, pvalue)


def _with_trend(model: LinearModel, level: Floats) -> Estimates:
    fit = least_squares(model.values, model.design, model.weights)
    variance, df = moderate(fit.variance, fit.df, trend=level)
    return Estimates(fit.effect, np.sqrt(fit.unit_variance * variance), df)


def _coordinates(model: LinearModel) -> _Coordinates | None:
    n_samples, rank = model.design.matrix.shape
    usable = is_complete(model.values)
    if n_samples > MAX_SAMPLES or usable.sum() < max(MIN_GENES, _GENES_PER_DF * (n_samples - rank)):
        return None
    model, basis = model if usable.all() else model.of_genes(usable), Basis(model.design)
    values, weights, typical = model.values, model.weights, np.ones(n_samples)
    if weights is None:
        coefficients = basis.project(values)
        unit_variance = np.full(len(values), basis.contrast @ basis.contrast)
    else:
        coefficients, unit_variance = np.empty((len(values), rank)), np.empty(len(values))
        for block in basis.blocks(len(values)):
            equations = NormalEquations(basis, weights[block])
            coefficients[block] = equations.solve(basis.project(weights[block] * values[block]))
            unit_variance[block] = equations.unit_variances(basis.contrast[None])[:, 0]
        typical = (1 / weights.sum(axis=1)) @ weights
    squares = residual_squares(values, coefficients, basis, weights)
    residuals = (values - basis.expand(coefficients)) * (1.0 if weights is None else np.sqrt(weights))
    # Each gene's weighted residuals lie in a space of their own, near that of a typical gene.
    residuals = residuals @ np.linalg.qr(basis.matrix * np.sqrt(typical)[:, None], "complete").Q[:, rank:]
    usable[usable] = varies = squares > 0
    if varies.sum() < MIN_GENES:
        return None
    residuals, unit_se = residuals[varies], np.sqrt(unit_variance[varies])
    residuals *= np.sqrt(squares[varies] / np.vecdot(residuals, residuals))[:, None]
    return _Coordinates(usable, coefficients[varies] @ basis.contrast / unit_se, residuals, unit_se)


def _harmonic_mean(values: Floats) -> float:
    return float(1 / np.mean(1 / values))


def _variance_weights(removed: float, imbalance: Floats, eigenvalues: Floats) -> Floats:
    """Per axis. What is removed from the contrast no longer counts towards the gene's variance."""
    precisions = _harmonic_mean(eigenvalues) / eigenvalues
    # Loadings have errors, so removing an unusually large imbalance adds noise.
    widening = (1 + removed * imbalance @ imbalance) / (1 + removed * np.mean(np.square(1 - precisions)))
    return removed * max(float(widening), 1.0) * precisions + 1 - removed


def _kept_share(imbalance: Floats, eigenvalues: Floats, of_contrast: float, n_genes: int) -> float:
    """How much of the imbalance to keep, as effects that follow the factors and not chance."""
    typical = _harmonic_mean(eigenvalues)
    left = of_contrast - np.square(imbalance) @ eigenvalues
    if (excess := left / typical - 1) <= 0:
        return 0.0
    inflation = 1 + _FOLLOWING * excess
    by_chance = (np.square(1 - typical / eigenvalues) + _LEAST_IMBALANCE) / eigenvalues.size
    variances = inflation[:, None] * (by_chance + left / eigenvalues / n_genes)
    misfit = (_IMBALANCE_DF + 1) * np.log1p(np.square(imbalance) / variances / _IMBALANCE_DF)
    loglik = -0.5 * (misfit + np.log(variances)).sum(axis=1)
    real = np.average(1 - 1 / inflation, weights=_FOLLOWING_PRIOR * np.exp(loglik - loglik.max()))
    # The fit shrinks this part once more, along with the rest of the contrast.
    return min(float(real * np.sqrt(1 + 1 / excess)), 1.0)
