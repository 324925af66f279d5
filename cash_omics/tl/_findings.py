"""Warn of what a run and its fits found, in two sentences each."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from .._access._depth import shifted_genes
from .._messages import listing
from .._store._records import Comparison, Shrunk
from .._study import Study
from .._warnings import ConvergenceWarning, DataWarning, DiagnosticWarning, warn

_FINDINGS_SHOWN = 3
_MANY_ONE_SIDED = 5
_CELLS_ARE_NOT_REPLICATES = (
    "Each cell was tested as an observation, but cells are not replicates: read the result as a ranking "
    'of genes, not as error rates. To compare conditions pass sample_key=, or observations="samples" if '
    "these are independent samples."
)
_RATES_ARE_PER_COMPARISON = "Error rates hold for each comparison on its own, not across comparisons."


def first_reasons(skipped: dict[Comparison, str]) -> list[str]:
    return [f"{comparison}: {reason}" for comparison, reason in list(skipped.items())[:3]]


def about_skipped(skipped: dict[Comparison, str], n_planned: int, *, see: str = "") -> list[str]:
    if not skipped:
        return []
    cause = re.split(r"(?<=\.) (?=[A-Z])", first_reasons(skipped)[0])[0]
    return [f"Skipped {len(skipped):,} of {n_planned:,} comparisons ({listing(skipped)}){see}. {cause}"]


def warn_about_run(
    study: Study, results: dict[Comparison, Shrunk], skipped: dict[Comparison, str]
) -> list[str]:
    """Warn, and return the notes to store."""
    see = "; co.get.skipped has every reason"
    doubts = [*study.doubts, *about_skipped(skipped, len(results) + len(skipped), see=see)]
    if study.observations == "samples" and study.scale != "counts":
        doubts += shifted_genes((shrunk.tests for shrunk in results.values()), study.source)
    one_sided, n_one_sided = _about_one_sided(study, results)
    doubts += one_sided if n_one_sided >= _MANY_ONE_SIDED else []
    for doubt in doubts:
        warn(doubt, DataWarning)
    notes = list(dict.fromkeys([*doubts, *study.notes, *one_sided, *_about_tests(results)]))
    on_cells = study.observations == "cells"
    if on_cells:
        notes.append(_CELLS_ARE_NOT_REPLICATES)
        warn(_CELLS_ARE_NOT_REPLICATES, DiagnosticWarning)
    elif len(results) > 1:
        notes.append(_RATES_ARE_PER_COMPARISON)
    warn_about_fits(results, diagnostics=not on_cells)
    return notes


def _about_one_sided(study: Study, results: Mapping[Comparison, Shrunk]) -> tuple[list[str], int]:
    marks = [shrunk.tests.only_in != 0 for shrunk in results.values() if shrunk.tests.only_in is not None]
    if not marks or not len(genes := study.genes[np.any(marks, axis=0)]):
        return [], 0
    return [
        f"Genes with values in one group only have no fold change and no test ({len(genes):,}: "
        f"{listing(genes, 5)}). The results mark them in the column only_in."
    ], len(genes)


def _about_tests(results: Mapping[Comparison, Shrunk]) -> list[str]:
    """What the gene-wise tests noted, for the first few comparisons that it concerns."""
    found = _by_text({comparison: shrunk.tests.notes for comparison, shrunk in results.items()})
    return found[:_FINDINGS_SHOWN]


def _by_text(texts: Mapping[Comparison, Sequence[str]]) -> list[str]:
    """Each text once, after the comparisons that it is about."""
    where: dict[str, list[Comparison]] = {}
    for comparison, own in texts.items():
        for text in own:
            where.setdefault(text, []).append(comparison)
    return [text if len(texts) == 1 else f"{listing(each, 3)}: {text}" for text, each in where.items()]


def warn_about_fits(results: Mapping[Comparison, Shrunk], *, diagnostics: bool = True) -> None:
    """One warning for the fits that did not converge, and one for each of the first few findings."""
    if uncertified := [comparison for comparison, shrunk in results.items() if not shrunk.fit.converged]:
        warn(
            f"The fit did not converge for {listing(uncertified)}, so its error rates may be off. "
            "A lower order= gives a simpler noise model.",
            ConvergenceWarning,
        )
    if not diagnostics:
        return
    lines = _by_text({comparison: shrunk.diagnostics.warnings for comparison, shrunk in results.items()})
    if len(results) > 1 and len(lines) > _FINDINGS_SHOWN:
        lines[_FINDINGS_SHOWN:] = [f"co.get.diagnostics has {len(lines) - _FINDINGS_SHOWN} more findings."]
    for line in lines:
        warn(line, DiagnosticWarning)
