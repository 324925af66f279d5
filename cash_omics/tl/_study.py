"""From an AnnData and the user's arguments to the observations, values and designs to test."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import de
from .._access._aggregate import assign_samples, sum_counts
from .._access._annotations import Annotations, annotate, complete_rows
from .._access._labels import Label, as_labels, column, in_memory
from .._access._matrix import SourceMatrix, gene_mask, source_matrix
from .._access._samples import read_samples
from .._messages import listing
from .._options import StudyOptions
from .._store._records import Comparison
from .._typing import Bools
from ..de._types import Scale
from ._comparisons import REST, check_size, choose_groups


@dataclass(frozen=True)
class Study:
    """Everything `cash_de` knows before it tests a gene."""

    source: SourceMatrix
    scale: Scale
    observations: Literal["samples", "pseudobulk", "cells"]
    annotations: Annotations
    """One row per row of `values`, or per `used` cell."""
    values: np.ndarray | None
    """Samples x genes. Cells are left in `source`, to be streamed."""
    used: Bools
    """The observations of the AnnData that have every label."""
    mask: Bools | None
    comparisons: list[Comparison]
    baseline: str | None
    """The reference level; None against the rest, and for a slope."""
    notes: list[str]
    """What was left out or is doubtful. Nobody has been warned yet."""

    @property
    def genes(self) -> pd.Index:
        return self.source.var.index

    def samples(self, comparison: Comparison) -> tuple[np.ndarray, pd.Series, pd.DataFrame]:
        """The values, tested variable and covariates of the samples that a comparison uses."""
        if self.values is None:
            raise ValueError("These observations are cells. Sum them into samples with sample_key=.")
        rows = self._rows(comparison)
        chosen = self.annotations[rows]
        return (self.values if rows.all() else self.values[rows]), chosen.tested, chosen.covariates

    def design(self, comparison: Comparison) -> de.Design:
        """The linear model of those samples. Raises `DesignError` where they allow none."""
        chosen = self.annotations[self._rows(comparison)]
        if comparison.reference is None:
            return de.slope_design(chosen.tested, chosen.covariates)
        sizes = chosen.tested.value_counts()
        n_group = sizes[comparison.group]
        n_reference = sizes.sum() - n_group if self.baseline is None else sizes[self.baseline]
        self.require_replicates(comparison, n_group, n_reference)
        return de.build_design(
            chosen.tested, chosen.covariates, group=comparison.group, reference=self.baseline
        )

    def require_replicates(self, comparison: Comparison, n_group: float, n_reference: float) -> None:
        """Raise `DesignError` unless each side has two observations."""
        if min(n_group, n_reference) < 2:
            unit = "cells" if self.observations == "cells" else "samples"
            raise de.DesignError(
                f"Too few {unit} in {self.annotations.tested.name!r}: {comparison.group!r} has {n_group:.0f} "
                f"and {comparison.reference!r} has {n_reference:.0f}; each side needs at least 2 replicates."
            )

    def _rows(self, comparison: Comparison) -> Bools:
        if self.annotations.within is None:
            return np.ones(len(self.annotations.tested), dtype=bool)
        return (self.annotations.within == comparison.within).to_numpy()


def select(adata: AnnData, options: StudyOptions) -> Study:
    """Plan the comparisons of `cash_de`, and read or sum its samples."""
    source = source_matrix(adata, layer=options.layer, use_raw=options.use_raw)
    mask = gene_mask(source.var, options.mask_var, use_raw=options.use_raw)
    observations, sample_key, scale, slope = (
        options.observations,
        options.sample_key,
        options.scale,
        options.slope,
    )
    obs = in_memory(adata.obs)
    if observations == "auto" and "pseudobulk" in adata.uns and "n_cells" in obs:
        observations = "samples"  # sums of few cells have as many zeros as cells do
    annotations = annotate(obs, options.groupby, options.covariates, options.within, slope=slope)
    comparisons, baseline = _plan(
        annotations, options.groups, options.reference, n_genes=len(source.var), slope=slope
    )

    labels = [] if sample_key is None else [as_labels(column(obs, sample_key, argument="sample_key"))]
    labels += [annotations.tested] + ([] if annotations.within is None else [annotations.within])
    covariate_columns = [values for _, values in annotations.covariates.items()]
    used, notes = complete_rows(labels + covariate_columns)
    notes += annotations.numbered_factors()

    values: np.ndarray | None = None
    resolved: Scale = "counts"
    kind: Literal["samples", "pseudobulk", "cells"] = "pseudobulk"
    if sample_key is not None:
        samples = assign_samples(
            [x.where(used) for x in labels], covariate_columns, min_cells=options.min_cells
        )
        values, doubts = sum_counts(source, samples, scale=scale)
        annotations = annotations[samples.first_cell].named(samples.names)
    else:
        values, resolved, doubts = read_samples(source, used, scale, observations)
        annotations = annotations[used]
        kind = "cells" if values is None else "samples"
    study = Study(
        source, resolved, kind, annotations, values, used, mask, comparisons, baseline, notes + doubts
    )
    return _without_empty_samples(study)


def _plan(
    annotations: Annotations, groups: Any, reference: Label | None, *, n_genes: int, slope: bool
) -> tuple[list[Comparison], str | None]:
    tested, within = annotations.tested, annotations.within
    if slope and (groups is not None or reference is not None):
        raise ValueError("slope=True tests a trend over all observations: leave out groups and reference.")
    chosen, baseline = ([str(tested.name)], None) if slope else choose_groups(tested, groups, reference)
    strata = [None] if within is None else list(within.cat.categories)
    within_name = None if within is None else within.name
    check_size(len(chosen), len(strata), n_genes, groupby=tested.name, within=within_name)
    against = None if slope else baseline or REST
    return [Comparison(group, against, stratum) for stratum in strata for group in chosen], baseline


def _without_empty_samples(study: Study) -> Study:
    if study.values is None:
        return study
    empty = np.asarray(~((study.values > 0) | (study.values < 0)).any(axis=1))
    if not empty.any():
        return study
    names = listing(study.annotations.tested.index[empty])
    note = f"Left out samples that hold only zeros or missing values: {names}."
    return replace(
        study, values=study.values[~empty], annotations=study.annotations[~empty], notes=[*study.notes, note]
    )
