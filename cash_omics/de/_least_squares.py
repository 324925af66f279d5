"""Least squares for all genes at once, with weights and missing values that differ between genes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ._types import Design

_BLOCK_ENTRIES = 2**17  # of one block's largest array, so that it stays in the cache
_MAX_PRODUCT_ENTRIES = 2**23
_RANK_TOLERANCE = 1e-10
_ROUND_OFF = 1e-12


class LeastSquares(NamedTuple):
    """Per gene. `effect` and `unit_variance` are NaN where the observed samples do not fix the contrast."""

    effect: Floats
    unit_variance: Floats
    """The variance of the effect, were the residual variance 1."""
    variance: Floats
    """The residual variance; NaN without residual degrees of freedom."""
    df: Floats


class Basis:
    """A design in orthonormal coordinates, where normal equations are well conditioned."""

    def __init__(self, design: Design) -> None:
        self.matrix, self._triangle = np.linalg.qr(design.matrix)
        self.contrast = self.coordinates(design.contrast)
        self.n_samples, self.rank = self.matrix.shape
        self._products = None
        if self.n_samples * self.rank**2 <= _MAX_PRODUCT_ENTRIES:
            self._products = (self.matrix[:, :, None] * self.matrix[:, None, :]).reshape(self.n_samples, -1)

    def coordinates(self, contrasts: Floats) -> Floats:
        """Contrasts of the design's coefficients as contrasts of the basis's."""
        return np.linalg.solve(self._triangle.T, contrasts.T).T

    def information(self, weights: Floats) -> Floats:
        """X' W X for each row of `weights`."""
        if self._products is None:
            return np.stack([(self.matrix.T * row) @ self.matrix for row in weights])
        return (weights @ self._products).reshape(-1, self.rank, self.rank)

    def blocks(self, n_genes: int) -> Iterator[slice]:
        """Runs of genes small enough to be worked on together."""
        size = max(1, _BLOCK_ENTRIES // max(self.n_samples, self.rank**2 // 8))
        return (slice(start, start + size) for start in range(0, n_genes, size))


def least_squares(
    values: Floats, design: Design, weights: Floats | None = None, contrasts: Floats | None = None
) -> LeastSquares:
    """Fit each row of `values` (genes x samples, NaN where missing) on the samples it has.

    With `contrasts` (a row each) in place of the design's own, effects and their variances get a row each.
    """
    basis = Basis(design)
    rows = basis.coordinates(design.contrast[None] if contrasts is None else contrasts)
    fits = [
        _fit_block(values[block], None if weights is None else weights[block], basis, rows)
        for block in list(basis.blocks(len(values))) or [slice(0)]
    ]
    effect, unit_variance, variance, df = (np.concatenate(part) for part in zip(*fits, strict=True))
    if contrasts is None:
        return LeastSquares(effect[:, 0], unit_variance[:, 0], variance, df)
    return LeastSquares(effect.T, unit_variance.T, variance, df)


def _fit_block(values: Floats, weights: Floats | None, basis: Basis, contrasts: Floats) -> LeastSquares:
    missing = np.isnan(values)
    df = np.full(len(values), float(basis.n_samples - basis.rank))
    if missing.any():
        weights = np.where(missing, 0.0, 1.0 if weights is None else weights)
        values = np.where(missing, 0.0, values)
        coefficients, unit_variance, rank = _solve_singular(values, weights, basis, contrasts)
        df = (basis.n_samples - missing.sum(axis=1) - rank).astype(float)
    elif weights is None:
        coefficients = values @ basis.matrix
        unit_variance = np.tile(np.vecdot(contrasts, contrasts), (len(values), 1))
    else:
        targets = np.empty((len(values), basis.rank, 1 + len(contrasts)))
        targets[:, :, 0], targets[:, :, 1:] = (weights * values) @ basis.matrix, contrasts.T
        solution = np.linalg.solve(basis.information(weights), targets)
        coefficients, unit_variance = (
            solution[:, :, 0],
            np.einsum("gpk,kp->gk", solution[:, :, 1:], contrasts),
        )

    residuals = values - coefficients @ basis.matrix.T
    squares = np.vecdot(residuals, residuals if weights is None else weights * residuals)
    negligible = _ROUND_OFF**2 * np.vecdot(coefficients, coefficients)
    squares[squares <= negligible] = 0.0
    variance = np.divide(squares, df, out=np.full(len(df), np.nan), where=df > 0)
    effect = np.where(np.isnan(unit_variance), np.nan, coefficients @ contrasts.T)
    effect[np.square(effect) <= negligible[:, None] * unit_variance] = 0.0
    return LeastSquares(effect, unit_variance, variance, df)


def _solve_singular(
    values: Floats, weights: Floats, basis: Basis, contrasts: Floats
) -> tuple[Floats, Floats, Floats]:
    """By the pseudo-inverse, since a gene may lack every sample of a batch or a group."""
    eigenvalues, eigenvectors = np.linalg.eigh(basis.information(weights))
    informed = eigenvalues > _RANK_TOLERANCE * eigenvalues[:, -1:]
    inverse = np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=informed)
    rotated = np.einsum("gij,gi->gj", eigenvectors, (weights * values) @ basis.matrix)
    coefficients = np.einsum("gij,gj->gi", eigenvectors, inverse * rotated)
    loadings = np.square(contrasts @ eigenvectors)
    estimable = np.sum(loadings * ~informed[:, None], axis=2) <= _RANK_TOLERANCE * loadings.sum(axis=2)
    unit_variance = np.where(estimable, np.vecdot(loadings, inverse[:, None]), np.nan)
    return coefficients, unit_variance, informed.sum(axis=1)
