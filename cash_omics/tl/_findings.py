"""Raise what a run and its fits found, each kind of warning once."""

from collections.abc import Mapping

from .._messages import listing
from .._store._records import Comparison, Shrunk
from .._warnings import ConvergenceWarning, DataWarning, DiagnosticWarning, warn
from ._study import Study

_FINDINGS_SHOWN = 3
_CELLS_ARE_NOT_REPLICATES = (
    "Each cell was tested as an observation, but cells are not replicates: read the result as a ranking "
    "of genes, not as error rates. To compare conditions, pass sample_key=. If these observations are "
    'independent samples, pass observations="samples".'
)
_RATES_ARE_PER_COMPARISON = "Error rates hold for each comparison on its own, not across comparisons."


def first_reasons(skipped: dict[Comparison, str]) -> list[str]:
    return [f"{comparison}: {reason}" for comparison, reason in list(skipped.items())[:3]]


def warn_about_run(
    study: Study, results: dict[Comparison, Shrunk], skipped: dict[Comparison, str]
) -> list[str]:
    """Raise each kind of warning at most once, and return the notes to store."""
    notes = list(study.notes)
    if skipped:
        notes.append(
            f"Skipped {len(skipped):,} of {len(study.comparisons):,} comparisons ({listing(skipped)}); "
            f"co.get.skipped has every reason. {first_reasons(skipped)[0]}"
        )
    if notes:
        warn("\n".join(notes), DataWarning)
    on_cells = study.observations == "cells"
    if on_cells:
        notes.append(_CELLS_ARE_NOT_REPLICATES)
        warn(_CELLS_ARE_NOT_REPLICATES, DiagnosticWarning)
    elif len(results) > 1:
        notes.append(_RATES_ARE_PER_COMPARISON)
    warn_about_fits(results, diagnostics=not on_cells)
    return notes


def warn_about_fits(results: Mapping[Comparison, Shrunk], *, diagnostics: bool = True) -> None:
    """At most one warning for fits that did not converge, and one for their diagnostics."""
    if uncertified := [comparison for comparison, shrunk in results.items() if not shrunk.fit.converged]:
        warn(
            f"The fit did not converge for {listing(uncertified)}, so its error rates may be off. "
            "A lower order= gives a simpler noise model.",
            ConvergenceWarning,
        )
    findings: dict[str, list[Comparison]] = {}
    for comparison, shrunk in results.items():
        for finding in shrunk.diagnostics.warnings:
            findings.setdefault(finding, []).append(comparison)
    if not diagnostics or not findings:
        return
    lines = [
        text if len(results) == 1 else f"{listing(where, 3)}: {text}" for text, where in findings.items()
    ]
    if len(results) > 1 and len(lines) > _FINDINGS_SHOWN:
        lines[_FINDINGS_SHOWN:] = [f"co.get.diagnostics has {len(lines) - _FINDINGS_SHOWN} more findings."]
    warn("\n".join(lines), DiagnosticWarning)
