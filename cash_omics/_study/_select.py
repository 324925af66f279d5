"""Plan the comparisons, and read or sum the samples."""

from dataclasses import replace

import numpy as np
from anndata import AnnData

from .._access._aggregate import sum_counts
from .._access._annotations import Annotations, complete_rows
from .._access._labels import in_memory
from .._access._matrix import gene_mask, source_matrix
from .._access._reading import read_values
from .._messages import listing
from .._options import StudyOptions
from ._columns import annotate
from ._comparisons import check_size, choose_groups
from ._formula_plan import FormulaPlan
from ._group_plan import GroupPlan
from ._pseudobulk import pseudobulk_samples, sample_sheet
from ._repeats import about_donors, with_numbered_labels
from ._study import Study


def select(adata: AnnData, options: StudyOptions) -> Study:
    """The plan comes first, so that a mistake in it shows before the matrix is read."""
    source = source_matrix(adata, layer=options.layer, use_raw=options.use_raw)
    mask = gene_mask(source.var, options.mask_var, use_raw=options.use_raw)
    obs = in_memory(adata.obs)
    everyone, doubts = annotate(obs, options)
    used, left_out = complete_rows(everyone.columns())
    samples = None if options.sample_key is None else pseudobulk_samples(everyone, used, options)
    annotations = everyone[used] if samples is None else everyone[samples.first_cell].named(samples.names)
    plan = _plan(everyone, annotations, options, n_genes=len(source.var))

    if samples is None:
        reading = read_values(adata, source, used, options.scale, options.observations)
        source, values, read_doubts = reading.source, reading.values, reading.doubts
        scale, held, steps = reading.scale, reading.held, reading.steps
        sheet = None if values is None else obs[used]
    else:
        values, read_doubts = sum_counts(source, samples, scale=options.scale, n_jobs=options.n_jobs)
        scale, held, steps, sheet = "counts", "counts", [], sample_sheet(obs, samples)
    study = Study(
        source=source,
        scale=scale,
        held=held,
        observations="pseudobulk" if samples is not None else "cells" if values is None else "samples",
        annotations=annotations,
        plan=plan,
        values=values,
        obs=sheet,
        used=used,
        mask=mask,
        doubts=[*doubts, *left_out, *read_doubts],
        notes=steps,
    )
    if values is None and options.random is not None:
        raise ValueError(
            f"random= needs samples, and these observations are cells. Sum them with sample_key=, such as "
            f'sample_key={options.random!r}, or pass observations="samples".'
        )
    study = about_donors(with_numbered_labels(_without_empty_samples(study)))
    if values is not None and isinstance(study.plan, FormulaPlan):
        study.plan.require_estimable()
    return study


def _plan(
    everyone: Annotations, chosen: Annotations, options: StudyOptions, *, n_genes: int
) -> GroupPlan | FormulaPlan:
    plan: GroupPlan | FormulaPlan
    if options.design is not None:
        plan, asked_by = FormulaPlan(options.design, options.contrasts, chosen.variables), "contrasts="
    else:
        tested, asked_by = everyone.variables.iloc[:, 0], f"groupby={options.groupby!r}"
        names, baseline = (
            ([str(tested.name)], None)
            if options.slope
            else choose_groups(tested, options.groups, options.reference)
        )
        plan = GroupPlan(chosen.variables, names, baseline, bool(options.slope))
    check_size(len(plan.names), everyone.within, n_genes, asked_by=asked_by)
    return plan


def _without_empty_samples(study: Study) -> Study:
    if study.values is None or study.obs is None:
        return study
    empty = np.asarray(~((study.values > 0) | (study.values < 0)).any(axis=1))
    if not empty.any():
        return study
    if empty.all():
        raise ValueError(f"{study.source.name} holds only zeros or missing values.{study.source.elsewhere}")
    annotations = study.annotations[~empty]
    return replace(
        study,
        values=study.values[~empty],
        obs=study.obs[~empty],
        annotations=annotations,
        plan=study.plan.on(annotations.variables),
        doubts=[
            *study.doubts,
            f"Left out samples that hold only zeros or missing values: {listing(study.obs.index[empty])}.",
        ],
    )
