"""Least squares for all genes at once, with weights and missing values that differ between genes."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ._basis import Basis
from ._normal_equations import NormalEquations
from ._types import Design

ROUND_OFF = 1e-12


class LeastSquares(NamedTuple):
    """Per gene. `effect` and `unit_variance` are NaN where the observed samples do not fix the contrast."""

    effect: Floats
    unit_variance: Floats
    """The variance of the effect, were the residual variance 1."""
    variance: Floats
    """The residual variance; NaN without residual degrees of freedom."""
    df: Floats


def least_squares(
    values: Floats, design: Design, weights: Floats | None = None, contrasts: Floats | None = None
) -> LeastSquares:
    """Fit each row of `values` (genes x samples, NaN where missing) on the samples it has.

    With `contrasts` (a row each) in place of the design's own, effects and their variances get a row each.
    """
    basis = Basis(design)
    rows = basis.coordinates(design.contrast[None] if contrasts is None else contrasts)
    ordinary = _ordinary_coefficients(values, basis) if weights is None else None
    fits = []
    for block in basis.blocks(len(values)):
        some, some_weights = values[block], None if weights is None else weights[block]
        missing = np.isnan(some)
        if singular := bool(missing.any()):  # a gene may lack every sample of a batch or a group
            some_weights = np.where(missing, 0.0, 1.0 if some_weights is None else some_weights)
            some = np.where(missing, 0.0, some)
        if some_weights is not None:
            equations = NormalEquations(basis, some_weights, singular=singular)
            coefficients = equations.solve(basis.project(some_weights * some))
            unit_variance, rank = equations.unit_variances(rows), equations.rank
        elif ordinary is not None:
            coefficients, rank = ordinary[block], np.full(len(some), basis.rank)
            unit_variance = np.tile(np.vecdot(rows, rows), (len(some), 1))
        df = (basis.n_samples - rank - (missing.sum(axis=1) if singular else 0)).astype(float)
        squares = residual_squares(some, coefficients, basis, some_weights)
        variance = np.divide(squares, df, out=np.full(len(df), np.nan), where=df > 0)
        fits.append((effects_of(coefficients, rows, unit_variance), unit_variance, variance, df))
    effect, unit_variance, variance, df = (np.concatenate(part) for part in zip(*fits, strict=True))
    if contrasts is None:
        return LeastSquares(effect[:, 0], unit_variance[:, 0], variance, df)
    return LeastSquares(effect.T, unit_variance.T, variance, df)


def residual_squares(values: Floats, coefficients: Floats, basis: Basis, weights: Floats | None) -> Floats:
    """Each gene's weighted sum of squared residuals; exactly 0 where it is round-off."""
    residuals = values - basis.expand(coefficients)
    squares = np.vecdot(residuals, residuals if weights is None else weights * residuals)
    return np.where(squares <= ROUND_OFF**2 * np.vecdot(coefficients, coefficients), 0.0, squares)


def effects_of(coefficients: Floats, contrasts: Floats, unit_variance: Floats) -> Floats:
    """Genes x contrasts; NaN where `unit_variance` is, and exactly 0 where the effect is round-off."""
    effect = np.where(np.isnan(unit_variance), np.nan, coefficients @ contrasts.T)
    negligible = ROUND_OFF**2 * np.vecdot(coefficients, coefficients)
    effect[np.square(effect) <= negligible[:, None] * unit_variance] = 0.0
    return effect


def _ordinary_coefficients(values: Floats, basis: Basis) -> Floats:
    """All genes through statsmodels at once. A gene with a missing value gets NaN, and spoils no other."""
    if not (len(values) and basis.dense.size):
        return basis.project(values)
    from statsmodels.regression.linear_model import OLS

    # The absorbed columns are orthogonal to the others, so leaving them out changes no coefficient.
    dense = OLS(values.T, basis.dense, hasconst=False).fit().params.reshape(-1, len(values)).T
    return np.hstack([basis.level_sums(values), dense]) if basis.n_absorbed else dense
