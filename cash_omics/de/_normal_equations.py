"""Weighted normal equations, one system a gene, with the absorbed columns eliminated."""

import numpy as np

from .._typing import Bools, Floats, Ints
from ._basis import Basis

_RANK_TOLERANCE = 1e-10
_MAX_SWEPT = 4


class NormalEquations:
    """X'WX for each row of `weights`, ready to solve. `singular` allows for weights of zero."""

    def __init__(self, basis: Basis, weights: Floats, *, singular: bool = False) -> None:
        self._n_absorbed = basis.n_absorbed
        reduced = basis.dense_information(weights)
        self.rank = np.zeros(len(weights), dtype=np.int64)
        if self._n_absorbed:
            diagonal, border = basis.absorbed_information(weights)
            self._reciprocal = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
            self._slopes = border * self._reciprocal[:, None]
            reduced -= self._slopes @ border.mT
            self.rank += np.count_nonzero(diagonal, axis=1)
        self._inverse, self._unknown, rank = invert(reduced, weights.max(axis=1), singular=singular)
        self.rank += rank

    def solve(self, targets: Floats) -> Floats:
        """The coefficients, for X'Wy as genes x rank."""
        absorbed, others = np.hsplit(targets, [self._n_absorbed])
        if not self._n_absorbed:
            return np.einsum("gij,gj->gi", self._inverse, others)
        dense = np.einsum("gij,gj->gi", self._inverse, others - np.vecdot(self._slopes, absorbed[:, None]))
        return np.hstack([absorbed * self._reciprocal - (dense[:, None] @ self._slopes)[:, 0], dense])

    def unit_variances(self, contrasts: Floats) -> Floats:
        """Genes x contrasts of c' (X'WX)^-1 c; NaN where the weighted samples do not fix the contrast."""
        absorbed, others = np.hsplit(contrasts, [self._n_absorbed])
        reduced = others.T[None]
        if self._n_absorbed:
            reduced = reduced - np.tensordot(self._slopes, absorbed.T, axes=1)
        variances = quadratic_forms(self._inverse, reduced)
        if self._n_absorbed:
            variances += self._reciprocal @ np.square(absorbed.T)
        if self._unknown is None:
            return variances
        unknown = quadratic_forms(self._unknown, reduced)
        if self._n_absorbed:
            unknown += (self._reciprocal == 0) @ np.square(absorbed.T)
        return np.where(is_negligible(unknown, contrasts), variances, np.nan)


def invert(matrices: Floats, scale: Floats, *, singular: bool) -> tuple[Floats, Floats | None, Ints]:
    """Pseudo-inverses, projections on the null spaces (if `singular`) and ranks, of entries up to `scale`."""
    if not singular:
        return _inverse(matrices), None, np.full(len(matrices), matrices.shape[1])
    eigenvalues, vectors = np.linalg.eigh(matrices)
    informed = eigenvalues > _RANK_TOLERANCE * scale[:, None]
    reciprocal = np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=informed)
    inverse, unknown = ((vectors * part[:, None]) @ vectors.mT for part in (reciprocal, ~informed))
    return inverse, unknown, informed.sum(axis=1)


def _inverse(matrices: Floats) -> Floats:
    """Of positive definite matrices. Small ones are swept all at once, since LAPACK's call costs more."""
    if matrices.shape[1] > _MAX_SWEPT:
        return np.linalg.inv(matrices).astype(float, copy=False)
    swept = matrices.transpose(1, 2, 0).copy()
    for k in range(len(swept)):
        pivot = 1 / swept[k, k]
        row = swept[k] * pivot
        swept -= swept[:, k, None] * row
        swept[k], swept[:, k], swept[k, k] = row, row, -pivot
    return -swept.transpose(2, 0, 1)


def quadratic_forms(matrices: Floats, columns: Floats) -> Floats:
    """Genes x columns of c' M c."""
    return np.einsum("...ik,...ik->...k", matrices @ columns, columns)


def is_negligible(squared_part: Floats, contrasts: Floats) -> Bools:
    """Whether a part of each contrast is only round-off."""
    return squared_part <= _RANK_TOLERANCE * np.vecdot(contrasts, contrasts)
