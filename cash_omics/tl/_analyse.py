"""Test and shrink each comparison of a study."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Lock

from .. import de
from .._options import StudyOptions
from .._parallel import parallel_map
from .._store import Contrast, Samples
from .._store._records import Comparison, Shrunk
from .._study import Study
from ..de.normalisation._expression import KnownSizes
from ._cell_tests import CellTests
from ._findings import first_reasons
from ._shrink import ShrinkOptions, shrink

MIN_GENES_WITHIN = 50
"""A level of `within` is skipped if fewer genes can be tested, and they are under half of those offered."""

_Pending = Callable[[], tuple[de.GeneTests, Contrast]]


@dataclass
class Analysis:
    results: dict[Comparison, Shrunk] = field(default_factory=dict)
    skipped: dict[Comparison, str] = field(default_factory=dict)
    """Why each other comparison has no result."""
    contrasts: dict[Comparison, Contrast] = field(default_factory=dict)
    samples: dict[str | None, Samples] = field(default_factory=dict)


def analyse_study(
    study: Study, cells: CellTests | None, options: StudyOptions, fit: ShrinkOptions
) -> Analysis:
    """One fit for each batch of comparisons that share a model, then each contrast from it."""
    # A function is promised the tested column in second place.
    batches = study.batches(shared=not callable(options.test))
    # Cores go to the batches, unless there is one, or its genes are fitted one by one.
    inside = len(batches) == 1 or options.test not in ("moderated", "welch")
    inner_jobs, outer_jobs = (options.n_jobs, 1) if inside else (1, options.n_jobs)
    n_offered = len(study.genes) if study.mask is None else study.mask.sum()
    shown = _ShownSamples(study)
    # The models of a stratum's groups against the rest can share its normalisation.
    known_sizes: dict[str | None, KnownSizes] = {within: {} for within in study.strata}

    def complete(
        job: tuple[Comparison, _Pending | de.DesignError],
    ) -> tuple[Shrunk, Contrast] | de.DesignError:
        comparison, pending = job
        if isinstance(pending, de.DesignError):
            return pending
        try:
            tests, contrast = pending()
            if comparison.within is not None and tests.tested.sum() < min(MIN_GENES_WITHIN, n_offered / 2):
                return de.DesignError(
                    f"Too few genes: {tests.tested.sum()} can be tested, and {MIN_GENES_WITHIN} are needed."
                )
            shrunk = shrink(tests, fit, on_cells=cells is not None)
        except de.DesignError as error:
            return error
        shown.offer(comparison, tests)
        # The samples x genes arrays of many comparisons would add up.
        kept = replace(shrunk.tests, model=None, only_in=tests.only_in, notes=tests.notes)
        return shrunk._replace(tests=kept), contrast

    def analyse(batch: list[Comparison]) -> list[tuple[Shrunk, Contrast] | de.DesignError]:
        jobs: dict[Comparison, _Pending | de.DesignError]
        if cells is None:
            jobs = _fit_samples(study, batch, options, known_sizes[batch[0].within], n_jobs=inner_jobs)
        else:
            jobs = {comparison: partial(cells.test, comparison) for comparison in batch}
        if len(batch) == 1:
            return [complete(job) for job in jobs.items()]
        progress = "Comparisons" if inside else None
        return parallel_map(complete, list(jobs.items()), n_jobs=inner_jobs, progress=progress)

    done = parallel_map(analyse, batches, n_jobs=outer_jobs, progress="Comparisons")
    outcomes = [outcome for batch in done for outcome in batch]
    analysis = Analysis(samples=shown.by_stratum())
    for comparison, outcome in zip(study.comparisons, outcomes, strict=True):
        if not isinstance(outcome, de.DesignError):
            analysis.results[comparison], analysis.contrasts[comparison] = outcome
        elif len(outcomes) == 1:
            raise outcome
        else:
            analysis.skipped[comparison] = str(outcome)
    if not analysis.results:
        headline = f"None of the {len(outcomes):,} comparisons can be made."
        raise de.DesignError("\n".join([headline, *first_reasons(analysis.skipped), *study.doubts]))
    return analysis


def _fit_samples(
    study: Study, batch: list[Comparison], options: StudyOptions, known_sizes: KnownSizes, *, n_jobs: int
) -> dict[Comparison, _Pending | de.DesignError]:
    outcomes = study.designs(batch)
    designs = {comparison: x for comparison, x in outcomes.items() if isinstance(x, de.Design)}
    jobs: dict[Comparison, _Pending | de.DesignError] = {
        comparison: x for comparison, x in outcomes.items() if isinstance(x, de.DesignError)
    }

    try:
        if designs:
            tests = de.test_contrasts(
                study.samples(batch[0].within),
                list(designs.values()),
                scale=study.scale,
                test=options.test,
                min_count=options.min_count,
                mask=study.mask,
                n_jobs=n_jobs,
                known_sizes=known_sizes,
            )
            for (comparison, design), complete in zip(designs.items(), tests, strict=True):
                jobs[comparison] = partial(_with_record, complete, design)
    except de.DesignError as error:
        jobs |= dict.fromkeys(designs, error)
    return {comparison: jobs[comparison] for comparison in batch}


def _with_record(complete: Callable[[], de.GeneTests], design: de.Design) -> tuple[de.GeneTests, Contrast]:
    tests, record = complete(), Contrast.of(design)
    if design.random is not None and tests.model is not None:
        # A contrast between donors rests on fewer than all samples.
        n_rows, n_columns = de.whitened(tests.model).design.matrix.shape
        record = replace(record, residual_df=n_rows - n_columns)
    return tests, record


class _ShownSamples:
    """Each stratum's samples for the plots, from the first of its comparisons that test the most genes."""

    def __init__(self, study: Study) -> None:
        self._study, self._lock = study, Lock()
        self._position = {name: position for position, name in enumerate(study.plan.names)}
        self._best: dict[str | None, tuple[tuple[int, int], Samples]] = {}

    def offer(self, comparison: Comparison, tests: de.GeneTests) -> None:
        study, within = self._study, comparison.within
        if study.obs is None or tests.model is None:
            return
        rank = int(tests.tested.sum()), -self._position[comparison.group]
        with self._lock:
            if within not in self._best or rank > self._best[within][0]:
                depths = study.samples(within).sum(axis=1, dtype=float) if study.scale == "counts" else None
                self._best[within] = rank, Samples.of(tests, study.sheet(within), depths)

    def by_stratum(self) -> dict[str | None, Samples]:
        return {within: self._best[within][1] for within in self._study.strata if within in self._best}
