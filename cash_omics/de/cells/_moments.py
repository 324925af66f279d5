"""Sufficient statistics for linear models on cells, gathered from sparse blocks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._compile import kernel
from ..._typing import Floats, Ints

TARGET_SUM = 10_000.0
_TABULATED_COUNTS = 16

CellBlock = tuple[int, int, sparse.csr_array]
"""The first cell, the first gene and their float64 values."""


@dataclass(frozen=True)
class CellMoments:
    """Sums over cells of log2 expression y and regressors Z, of which the first is the intercept.

    Leading axes, if any, run over disjoint sets of cells.
    """

    gram: Floats
    """Z'Z: regressors x regressors."""
    by_gene: Floats
    """Genes x (2 + regressors): the cells that express the gene, y'y, and Z'y."""

    @property
    def n_cells(self) -> float:
        return float(self.gram[0, 0])

    @property
    def n_expressing(self) -> Floats:
        return self.by_gene[..., 0]

    @property
    def squares(self) -> Floats:
        return self.by_gene[..., 1]

    @property
    def cross(self) -> Floats:
        return self.by_gene[..., 2:]

    def __getitem__(self, sets: int | slice) -> "CellMoments":
        return CellMoments(self.gram[sets], self.by_gene[sets])

    def __add__(self, other: "CellMoments") -> "CellMoments":
        return CellMoments(self.gram + other.gram, self.by_gene + other.by_gene)

    def __sub__(self, other: "CellMoments") -> "CellMoments":
        return CellMoments(self.gram - other.gram, self.by_gene - other.by_gene)

    def pooled(self) -> "CellMoments":
        """All sets as one."""
        return CellMoments(self.gram.sum(axis=0), self.by_gene.sum(axis=0))


def cell_moments(
    blocks: Iterable[CellBlock],
    sets: Ints,
    regressors: sparse.csr_array,
    *,
    n_sets: int,
    n_genes: int,
    scale: str,
    library_sizes: Floats | None = None,
) -> CellMoments:
    """One pass over the cells, each of which is in one of `sets` (-1 for none).

    Counts become log2(1 + counts per 10,000). `library_sizes` is needed only where blocks hold part of
    a cell's genes.
    """
    by_gene = np.zeros((n_sets, n_genes, 2 + regressors.shape[1]))
    starts, columns = regressors.indptr.astype(np.int64), regressors.indices.astype(np.int64)
    for first_cell, first_gene, block in blocks:
        cells = slice(first_cell, first_cell + block.shape[0])
        values = block.data
        if scale == "counts":
            totals = block.sum(axis=1) if library_sizes is None else library_sizes[cells]
            values = _log_normalise(block.indptr, values, totals, sets[cells])
        unit = 1.0 if scale == "log2" else 1 / np.log(2)
        design = starts[first_cell:], columns, regressors.data
        # A set at a time keeps its sums in the cache, and adds each set's cells in their original order.
        order = np.argsort(sets[cells], kind="stable")
        _add_cells(
            by_gene, order, sets[cells], first_gene, block.indptr, block.indices, values, unit, *design
        )
    gram = np.zeros((n_sets, regressors.shape[1], regressors.shape[1]))
    _add_grams(gram, sets, starts, columns, regressors.data)
    return CellMoments(gram, by_gene)


@kernel
def _log_normalise(indptr: Any, counts: Floats, totals: Floats, sets: Ints) -> Floats:
    values = np.zeros_like(counts)
    for cell in range(len(sets)):
        if sets[cell] < 0 or totals[cell] == 0:
            continue
        factor = TARGET_SUM / totals[cell]
        # Nearly all counts are small, and looking a logarithm up is far cheaper than taking it.
        table = np.log1p(factor * np.arange(_TABULATED_COUNTS))
        for entry in range(indptr[cell], indptr[cell + 1]):
            count = counts[entry]
            tabulated = count < _TABULATED_COUNTS and count == int(count)
            values[entry] = table[int(count)] if tabulated else np.log1p(factor * count)
    return values


@kernel
def _add_cells(
    by_gene: Floats,
    order: Ints,
    sets: Ints,
    first_gene: int,
    indptr: Any,
    genes: Any,
    values: Floats,
    unit: float,
    starts: Ints,
    columns: Ints,
    weights: Floats,
) -> None:
    for cell in order:
        if sets[cell] < 0:
            continue
        sums = by_gene[sets[cell], first_gene:]
        own_genes, own_values = (
            genes[indptr[cell] : indptr[cell + 1]],
            values[indptr[cell] : indptr[cell + 1]],
        )
        for entry in range(len(own_genes)):
            gene, value = np.uint32(own_genes[entry]), unit * own_values[entry]
            sums[gene, 0] += value != 0
            sums[gene, 1] += value * value
            sums[gene, 2] += value
        for term in range(starts[cell] + 1, starts[cell + 1]):
            for entry in range(len(own_genes)):
                sums[own_genes[entry], 2 + columns[term]] += weights[term] * unit * own_values[entry]


@kernel
def _add_grams(gram: Floats, sets: Ints, starts: Ints, columns: Ints, weights: Floats) -> None:
    for cell in range(len(sets)):
        if sets[cell] >= 0:
            for first in range(starts[cell], starts[cell + 1]):
                for second in range(starts[cell], starts[cell + 1]):
                    gram[sets[cell], columns[first], columns[second]] += weights[first] * weights[second]
