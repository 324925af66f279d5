"""Gene-wise tests on cells, from their sufficient statistics alone."""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from .. import _statistics
from .._types import DesignError, GeneTests
from .._variance_prior import moderate
from ..genewise._welch import welch_from_moments
from ._moments import CellMoments

_ROUNDING = 1e-11
"""A sum of squares below this share of the raw one is what cancellation left of zero."""
_SINGULAR = 1e-10


class NotEstimableError(DesignError):
    """Other columns of the model explain the tested one."""


class Fitted(NamedTuple):
    tests: GeneTests
    residual_df: float


def compare_cells(
    group: CellMoments, reference: CellMoments, *, welch: bool, min_expressing: float, mask: Bools | None
) -> Fitted:
    """Group minus reference, by Welch's t or by a moderated t adjusted for the regressors."""
    both = group + reference
    genes = _testable(both, min_expressing, mask)
    if welch:
        return Fitted(_welch(group, reference, genes), both.n_cells - 2)
    # The tested column is the group's indicator, so its products are the group's own sums.
    return _least_squares(both, group.n_cells, group.gram[0], group.cross[:, 0], genes)


def slope_on_cells(cells: CellMoments, *, min_expressing: float, mask: Bools | None) -> Fitted:
    """A moderated t for the last regressor, adjusted for the others."""
    others = CellMoments(cells.gram[:-1, :-1], cells.by_gene[:, :-1])
    genes = _testable(cells, min_expressing, mask)
    return _least_squares(others, cells.gram[-1, -1], cells.gram[-1, :-1], cells.cross[:, -1], genes)


def contrast_on_cells(
    cells: CellMoments, contrast: Floats, *, min_expressing: float, mask: Bools | None
) -> Fitted:
    """A moderated t for a weighted sum of coefficients. The model is every regressor after the first."""
    gram = cells.gram[1:, 1:]
    whiten = _whitening(gram)
    direction, norms = contrast @ whiten, _norms(gram)
    missed = (gram @ (whiten @ direction) - contrast) / norms
    if np.abs(missed).max() > 1e-5 * np.abs(contrast / norms).max():
        raise NotEstimableError("The contrast cannot be estimated.")
    genes = _testable(cells, min_expressing, mask)
    y_on_z = cells.cross[genes, 1:] @ whiten
    explained = (y_on_z**2).sum(axis=1)
    return _moderated(
        cells, genes, y_on_z @ direction, float(direction @ direction), explained, whiten.shape[1]
    )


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


def _norms(gram: Floats) -> Floats:
    norms = np.sqrt(np.diag(gram))
    return np.where(norms == 0, 1.0, norms)


def _whitening(gram: Floats) -> Floats:
    """Combinations of the regressors that are orthonormal and span them all."""
    norms = _norms(gram)
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = eigenvalues > _SINGULAR
    return vectors[:, kept] / np.sqrt(eigenvalues[kept]) / norms[:, None]


def _least_squares(cells: CellMoments, dd: float, dz: Floats, dy: Floats, genes: Bools) -> Fitted:
    """Regress y on a column d and the regressors Z, given d'd, d'Z and d'y (Frisch-Waugh-Lovell)."""
    whiten = _whitening(cells.gram)
    d_on_z, y_on_z = dz @ whiten, cells.cross[genes] @ whiten
    information = dd - d_on_z @ d_on_z
    if information <= 1e-9 * dd:
        raise NotEstimableError("The tested variable is constant, or confounded with the covariates.")
    effect = (dy[genes] - y_on_z @ d_on_z) / information
    explained = (y_on_z**2).sum(axis=1) + effect**2 * information
    return _moderated(cells, genes, effect, float(1 / information), explained, whiten.shape[1] + 1)


def _moderated(
    cells: CellMoments, genes: Bools, effect: Floats, unit_variance: float, explained: Floats, rank: int
) -> Fitted:
    if (df := cells.n_cells - rank) < 1:
        raise DesignError("There are no more cells than coefficients.")
    residual = cells.squares[genes] - explained
    residual[residual < _ROUNDING * cells.squares[genes]] = 0.0
    variance, total_df = moderate(residual / df, np.full(len(effect), df))
    return Fitted(_expand(cells, genes, effect, np.sqrt(variance * unit_variance), total_df), df)


def _welch(group: CellMoments, reference: CellMoments, genes: Bools) -> GeneTests:
    sides = reference, group
    sizes = np.array([np.full(genes.sum(), side.n_cells) for side in sides])
    means = np.array([side.cross[genes, 0] for side in sides]) / sizes
    variances = np.array([_spread(side)[genes] for side in sides]) / (sizes - 1)
    return _expand(group + reference, genes, *welch_from_moments(means, variances, sizes))


def _expand(cells: CellMoments, genes: Bools, effect: Floats, se: Floats, df: Floats) -> GeneTests:
    columns = np.full((4, len(genes)), np.nan)
    for full, tested in zip(columns, (effect, se, df, cells.cross[genes, 0] / cells.n_cells), strict=True):
        full[genes] = tested
    return _statistics.tests_from_t(columns[0], columns[1], columns[2], mean_expr=columns[3])
