"""Test and shrink each comparison of a study."""

from dataclasses import replace
from typing import Any

from .. import de
from .._parallel import parallel_map
from .._store._records import Comparison, Shrunk
from ..de._types import GeneTests
from ._cell_tests import CellTests
from ._findings import first_reasons
from ._shrink import ShrinkOptions, shrink
from ._study import Study

MIN_GENES_WITHIN = 50
"""A level of `within` is skipped if fewer genes can be tested, and they are under half of those offered."""


def analyse_study(
    study: Study, cells: CellTests | None, options: ShrinkOptions, *, test: Any, min_count: float, n_jobs: int
) -> tuple[dict[Comparison, Shrunk], dict[Comparison, str]]:
    """Each comparison's result, or the reason it has none."""
    # Cores go to the comparisons, unless there is one, or its genes are fitted one by one.
    by_gene = len(study.comparisons) == 1 or test not in ("moderated", "welch")
    gene_jobs, comparison_jobs = (n_jobs, 1) if by_gene else (1, n_jobs)
    n_offered = len(study.genes) if study.mask is None else study.mask.sum()

    def test_genes(comparison: Comparison) -> GeneTests:
        if cells is not None:
            return cells.test(comparison)
        design, (values, _, _) = study.design(comparison), study.samples(comparison)
        return de.test_genes(
            values,
            design,
            scale=study.scale,
            test=test,
            min_count=min_count,
            mask=study.mask,
            n_jobs=gene_jobs,
        )

    def analyse(comparison: Comparison) -> Shrunk | str:
        try:
            tests = test_genes(comparison)
            if comparison.within is not None and tests.tested.sum() < min(MIN_GENES_WITHIN, n_offered / 2):
                return (
                    f"Too few genes: {tests.tested.sum()} can be tested, and {MIN_GENES_WITHIN} are needed."
                )
            shrunk = shrink(tests, options, source="samples" if cells is None else "cells")
        except de.DesignError as error:
            if len(study.comparisons) == 1:
                raise
            return str(error)
        # The samples x genes arrays of many comparisons would add up.
        return shrunk._replace(tests=replace(shrunk.tests, model=None))

    outcomes = parallel_map(analyse, study.comparisons, n_jobs=comparison_jobs, progress="Comparisons")
    by_comparison = list(zip(study.comparisons, outcomes, strict=True))
    results = {comparison: outcome for comparison, outcome in by_comparison if not isinstance(outcome, str)}
    skipped = {comparison: outcome for comparison, outcome in by_comparison if isinstance(outcome, str)}
    if not results:
        headline = f"None of the {len(skipped):,} comparisons can be made."
        raise de.DesignError("\n".join([headline, *first_reasons(skipped), *study.notes]))
    return results, skipped
