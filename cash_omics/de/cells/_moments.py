"""Sufficient statistics for linear models on cells."""

from dataclasses import dataclass

from ..._typing import Floats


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
