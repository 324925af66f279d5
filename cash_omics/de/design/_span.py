"""Which columns of a model the others make redundant, in time that is linear in a large factor's levels."""

import numpy as np
from scipy import sparse

from ..._typing import Floats, Ints

_DEPENDENT = 1e-8  # a column is redundant when others explain all but this share of its length
_ROUND_OFF = 1e-7


class Span:
    """The space of a matrix's columns. Its largest factor is taken out by means, the rest by Gram-Schmidt."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix, self._block = matrix, _largest_factor(matrix)
        self._members = sparse.csr_array(matrix[:, self._block])
        self._sizes = self._members.sum(axis=0)[:, None]
        others = np.setdiff1d(np.arange(matrix.shape[1]), self._block)
        basis = np.empty((min(len(others), len(matrix)), len(matrix)))
        kept: list[int] = []
        for position, column in zip(others, self._centred(matrix[:, others]).T, strict=True):
            spanned, rest = basis[: len(kept)], column
            for _ in range(2):  # one pass loses orthogonality
                rest = rest - (spanned @ rest) @ spanned
            if (length := np.linalg.norm(rest)) > _DEPENDENT * np.linalg.norm(matrix[:, position]):
                basis[len(kept)] = rest / length
                kept.append(position)
        self._basis, self._others = basis[: len(kept)], np.array(kept, dtype=np.int64)
        self.kept: Ints = np.union1d(self._block, self._others)
        """Independent columns that span the same space, such as donor without sex."""
        self._dropped = np.setdiff1d(others, self._others)
        self._aliases = self._coefficients(matrix[:, self._dropped])

    @property
    def rank(self) -> int:
        return len(self.kept)

    def residuals(self, values: Floats) -> Floats:
        """What the columns leave unexplained of each column of `values`."""
        centred = self._centred(values)
        return centred - self._basis.T @ (self._basis @ centred)

    def estimates(self, contrast: Floats) -> bool:
        """Whether the data settle this sum of all coefficients. If so, its weights on `kept` give it."""
        lengths = np.linalg.norm(self._matrix, axis=0) if len(self._dropped) else np.ones(len(contrast))
        lengths[lengths == 0] = 1
        missed = (contrast[self._dropped] - contrast @ self._aliases) / lengths[self._dropped]
        return bool(np.all(np.abs(missed) <= _ROUND_OFF * np.abs(contrast / lengths).max()))

    def _means(self, values: Floats) -> Floats:
        return self._members.T @ values / self._sizes

    def _centred(self, values: Floats) -> Floats:
        return values - self._members @ self._means(values)

    def _coefficients(self, values: Floats) -> Floats:
        others = self._matrix[:, self._others]
        coefficients = np.zeros((self._matrix.shape[1], values.shape[1]))
        slopes = np.linalg.solve(self._basis @ self._centred(others), self._basis @ self._centred(values))
        coefficients[self._others], coefficients[self._block] = slopes, self._means(values - others @ slopes)
        return coefficients


def _largest_factor(matrix: Floats) -> Ints:
    """The longest run of indicator columns that share no row. It leaves room for an intercept."""
    ones = np.ascontiguousarray((matrix == 1).T)
    is_indicator = (ones | (matrix == 0).T).all(axis=1)
    best: list[int] = []
    run: list[int] = []
    covered = np.zeros(len(matrix), dtype=bool)
    for position in np.flatnonzero(is_indicator & ones.any(axis=1)).tolist():
        if (covered & ones[position]).any():
            run, covered = [], np.zeros_like(covered)
        run.append(position)
        covered |= ones[position]
        best = max(best, run, key=len)
    covers_all = ones[best].sum() == len(matrix)
    return np.array(best[1:] if covers_all else best, dtype=np.int64)
