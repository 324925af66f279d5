"""Gene-wise tests on cells, from their sufficient statistics alone."""

import numpy as np

from ..._typing import Bools, Floats
from .. import _statistics
from .._types import DesignError, GeneTests
from .._variance_prior import moderate
from ._moments import CellMoments

_ROUNDING = 1e-11
"""A sum of squares below this share of the raw one is what cancellation left of zero."""


def compare_cells(
    group: CellMoments, reference: CellMoments, *, welch: bool, min_expressing: float, mask: Bools | None
) -> GeneTests:
    """Group minus reference, by Welch's t or by a moderated t adjusted for the regressors."""
    both = group + reference
    genes = _testable(both, min_expressing, mask)
    if welch:
        return _welch(group, reference, genes)
    # The tested column is the group's indicator, so its products are the group's own sums.
    return _least_squares(both, group.n_cells, group.gram[0], group.cross[:, 0], genes)


def slope_on_cells(cells: CellMoments, *, min_expressing: float, mask: Bools | None) -> GeneTests:
    """A moderated t for the last regressor, adjusted for the others."""
    others = CellMoments(cells.gram[:-1, :-1], cells.by_gene[:, :-1])
    genes = _testable(cells, min_expressing, mask)
    return _least_squares(others, cells.gram[-1, -1], cells.gram[-1, :-1], cells.cross[:, -1], genes)


def _spread(cells: CellMoments) -> Floats:
    """Each gene's sum of squares about its mean."""
    spread = cells.squares - cells.cross[:, 0] ** 2 / cells.n_cells
    return np.where(spread > _ROUNDING * cells.squares, spread, 0.0)


def _testable(cells: CellMoments, min_expressing: float, mask: Bools | None) -> Bools:
    genes = (cells.n_expressing >= min_expressing) & (_spread(cells) > 0)
    return _require_genes(genes if mask is None else genes & mask)


def _require_genes(genes: Bools) -> Bools:
    if not genes.any():
        raise DesignError("No gene varies and is expressed in at least min_count cells.")
    return genes


def _least_squares(cells: CellMoments, dd: float, dz: Floats, dy: Floats, genes: Bools) -> GeneTests:
    """Regress y on a column d and the regressors Z, given d'd, d'Z and d'y (Frisch-Waugh-Lovell)."""
    norms = np.sqrt(np.diag(cells.gram))
    norms[norms == 0] = 1.0
    eigenvalues, vectors = np.linalg.eigh(cells.gram / np.outer(norms, norms))
    kept = eigenvalues > 1e-10
    whiten = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / norms[:, None]
    d_on_z, y_on_z = dz @ whiten, cells.cross[genes] @ whiten
    information = dd - d_on_z @ d_on_z
    if information <= 1e-9 * dd:
        raise DesignError("The tested variable is constant, or confounded with the covariates.")
    df = cells.n_cells - kept.sum() - 1
    if df < 1:
        raise DesignError("There are no more cells than coefficients.")
    effect = (dy[genes] - y_on_z @ d_on_z) / information
    residual = cells.squares[genes] - (y_on_z**2).sum(axis=1) - effect**2 * information
    residual[residual < _ROUNDING * cells.squares[genes]] = 0.0
    variance, total_df = moderate(residual / df, np.full(len(effect), df))
    return _expand(cells, genes, effect, np.sqrt(variance / information), total_df)


def _welch(group: CellMoments, reference: CellMoments, genes: Bools) -> GeneTests:
    sides = group, reference
    errors = [_spread(side) / (side.n_cells * (side.n_cells - 1)) for side in sides]
    genes = _require_genes(genes & (errors[0] + errors[1] > 0))
    first, second = (error[genes] for error in errors)
    df = (first + second) ** 2 / (first**2 / (group.n_cells - 1) + second**2 / (reference.n_cells - 1))
    means = [side.cross[genes, 0] / side.n_cells for side in sides]
    return _expand(group + reference, genes, means[0] - means[1], np.sqrt(first + second), df)


def _expand(cells: CellMoments, genes: Bools, effect: Floats, se: Floats, df: Floats) -> GeneTests:
    columns = np.full((4, len(genes)), np.nan)
    for full, tested in zip(columns, (effect, se, df, cells.cross[genes, 0] / cells.n_cells), strict=True):
        full[genes] = tested
    return _statistics.tests_from_t(columns[0], columns[1], columns[2], mean_expr=columns[3])
