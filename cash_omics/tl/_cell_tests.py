"""Tests that treat each cell as an observation."""

import numpy as np
import pandas as pd
from scipy import sparse

from .. import de
from .._access._cell_sums import sum_cells
from .._access._labels import is_numeric
from .._access._limits import check_dense_size
from .._messages import listing
from .._store._records import Comparison
from .._typing import Floats
from ..de._types import GeneTests
from ..de.cells._models import compare_cells, slope_on_cells
from ..de.cells._moments import CellMoments
from ._study import Study


class CellTests:
    """Reads the matrix once, then answers every comparison of a study from the sums."""

    def __init__(self, study: Study, *, test: object, min_count: float, whole_counts: bool) -> None:
        tested, covariates, within = (
            study.annotations.tested,
            study.annotations.covariates,
            study.annotations.within,
        )
        if test not in ("moderated", "welch"):
            raise ValueError(
                'Cells are tested with test="moderated" or "welch". For another test, sum them with '
                'sample_key=, or pass observations="samples" to fit it to a dense copy.'
            )
        is_slope = is_numeric(tested)
        if test == "welch" and (is_slope or covariates.shape[1]):
            raise ValueError('test="welch" takes neither covariates nor a slope. Use test="moderated".')
        self._study, self._welch, self._min_count = study, test == "welch", min_count

        # Groups that no comparison names matter only as part of the rest, so they share the last set.
        named: list[str | None] = [] if is_slope else [*(c.group for c in study.comparisons), study.baseline]
        self._set_of = {name: i for i, name in enumerate(dict.fromkeys(filter(None, named)))}
        width = len(self._set_of) + 1
        sets = np.zeros(len(tested), dtype=np.int64)
        if not is_slope:
            sets += np.array([self._set_of.get(name, width - 1) for name in tested.cat.categories])[
                tested.cat.codes
            ]
        strata = [None] if within is None else list(within.cat.categories)
        if within is not None:
            sets += within.cat.codes.to_numpy(np.int64) * width

        terms = [values for _, values in covariates.items()] + ([tested] if is_slope else [])
        moments = _gather(study, sets, terms, n_sets=len(strata) * width, whole_counts=whole_counts)
        self._sets = {name: moments[i * width : (i + 1) * width] for i, name in enumerate(strata)}
        self._all = {name: stratum.pooled() for name, stratum in self._sets.items()}

    def test(self, comparison: Comparison) -> GeneTests:
        """Raises `DesignError` where the cells allow no test."""
        mask, annotations = self._study.mask, self._study.annotations
        if comparison.reference is not None:
            group, reference = self._sides(comparison)
            self._study.require_replicates(comparison, group.n_cells, reference.n_cells)
        try:
            if comparison.reference is None:
                return slope_on_cells(self._all[comparison.within], min_expressing=self._min_count, mask=mask)
            return compare_cells(
                group, reference, welch=self._welch, min_expressing=self._min_count, mask=mask
            )
        except de.DesignError as error:
            adjusted = (
                f", adjusted for {listing(annotations.covariates)}" if annotations.covariates.shape[1] else ""
            )
            raise de.DesignError(f"Cannot test {annotations.tested.name!r}{adjusted}. {error}") from None

    def fractions(self, comparison: Comparison) -> tuple[Floats, Floats]:
        """The share of cells that express each gene, in the group and in its reference."""
        group, reference = self._sides(comparison)
        return group.n_expressing / group.n_cells, reference.n_expressing / reference.n_cells

    def _sides(self, comparison: Comparison) -> tuple[CellMoments, CellMoments]:
        sets, baseline = self._sets[comparison.within], self._study.baseline
        group = sets[self._set_of[comparison.group]]
        return group, (
            self._all[comparison.within] - group if baseline is None else sets[self._set_of[baseline]]
        )


def _gather(
    study: Study, sets: np.ndarray, terms: list[pd.Series], *, n_sets: int, whole_counts: bool
) -> CellMoments:
    source, used = study.source, study.used
    regressors = _regressors(terms, np.flatnonzero(used), len(used))
    n_genes, n_terms = len(study.genes), regressors.shape[1]
    remedy = "Use fewer groups or covariates, or sum the cells with sample_key=."
    check_dense_size(n_sets * (2 + n_terms), max(n_genes, n_terms), rows="sums", remedy=remedy)
    set_of_cell = np.full(len(used), -1)
    set_of_cell[used] = sets

    return sum_cells(
        source, set_of_cell, regressors, n_sets=n_sets, scale=study.scale, whole_counts=whole_counts
    )


def _regressors(terms: list[pd.Series], cells: np.ndarray, n_cells: int) -> sparse.csr_array:
    """An intercept, then each term: centred if numeric, else an indicator per level."""
    columns, weights, width = [np.zeros(len(cells), dtype=np.int64)], [np.ones(len(cells))], 1
    for term in terms:
        if is_numeric(term):
            columns.append(columns[0] + width)
            weights.append(term.to_numpy() - term.mean())
            width += 1
        else:
            columns.append(term.cat.codes.to_numpy(np.int64) + width)
            weights.append(weights[0])
            width += len(term.cat.categories)
    positions = np.tile(cells, len(columns)), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(weights), positions), shape=(n_cells, width))
