"""Differential expression from an AnnData: select, aggregate, test, shrink, store."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any, Literal

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike

from .. import _store
from .._access._labels import Label
from .._parallel import check_n_jobs
from ._analyse import analyse_study
from ._cell_tests import CellTests
from ._findings import warn_about_run
from ._shrink import ShrinkOptions
from ._study import select


def cash_de(
    adata: AnnData,
    groupby: str,
    *,
    groups: Label | Sequence[Label] | None = None,
    reference: Label | None = None,
    covariates: str | Sequence[str] = (),
    sample_key: str | None = None,
    within: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: str | ArrayLike | None = None,
    scale: Literal["auto", "counts", "log1p", "log2"] = "auto",
    min_count: float = 10,
    min_cells: int = 10,
    test: Literal["moderated", "welch", "nb"] | Callable[..., Any] = "moderated",
    likelihood: Literal["normal", "t"] = "normal",
    n_factors: int | Literal["auto"] = 0,
    key_added: str = "cash",
    copy: bool = False,
    slope: bool = False,
    observations: Literal["auto", "samples", "cells"] = "auto",
    order: int = 10,
    gamma: float = 10.0,
    rho: float = 0.5,
    null_weight: float = 10.0,
    solver: Literal["sqp", "conic"] = "sqp",
    n_jobs: int = -1,
) -> AnnData | None:
    """Find differentially expressed genes, with error rates that allow for correlation between genes.

    Tests each gene, then fits correlated adaptive shrinkage to the effects and their standard errors.
    Error rates hold for each comparison on its own. They assume independent replicates: the method cures
    neither cells treated as replicates, nor clusters tested on the data that defined them, nor confounding.

    Parameters
    ----------
    adata
        Samples or cells x genes: dense or sparse, in memory, backed or in Dask.
    groupby
        The `obs` column to test. Observations without a label are left out.
    groups
        The levels to test; by default all.
    reference
        The level to compare with, or `"rest"`. By default the second of two levels is compared with the
        first, and each of more levels with the rest. Effects are group minus reference.
    covariates
        `obs` columns to adjust for. Numeric ones enter as slopes, others as factors; a donor column makes
        the design paired.
    sample_key
        The `obs` column of donors or samples. Counts are summed into one pseudobulk sample per observed
        combination of `sample_key`, `groupby` and `within`.
    within
        An `obs` column, such as the cell type, each level of which is analysed on its own.
    layer, use_raw
        Take the values from this layer, or from `adata.raw`, instead of `adata.X`.
    mask_var
        The genes to test: a boolean array or `var` column. Normalisation still uses all genes.
    scale
        What the values are: `"counts"`, `"log1p"` (natural logarithm) or `"log2"` (any continuous scale,
        used as it is). `"auto"` recognises them, or raises an error that asks.
    min_count
        For the counts of samples, the threshold of edgeR's expression filter. For cells, how many must
        express a gene. 0 turns the filter off.
    min_cells
        Pseudobulk samples with fewer cells are dropped.
    test
        `"moderated"` (moderated t, after TMM and voom for the counts of samples), `"welch"`, `"nb"`
        (negative binomial GLM), or a function of one gene's values and the design that returns a fitted
        statsmodels result. Cells take the first two.
    likelihood
        `"normal"` is the published method. `"t"` keeps each test's degrees of freedom, and has far more
        power in small studies.
    n_factors
        Latent factors of the residuals to remove before the fit, or `"auto"`.
    key_added
        Where to store the result. An earlier result under this key is replaced whole.
    copy
        Return an annotated copy and leave `adata` as it is.
    slope
        Test a numeric `groupby`, such as dose or age, as a trend. `log2fc` is then the change per unit.
    observations
        Without `sample_key`, whether rows are independent `"samples"` or `"cells"`. `"auto"` takes fewer
        than 50 rows for samples and more than 2,000 for cells. In between they are cells if over 10% of the
        values are zero in the better detected half of the detected genes. The result of
        :func:`cash_omics.pp.pseudobulk` is always samples.
    order, gamma, rho, null_weight, solver
        Passed to :func:`cash_omics.cash`.
    n_jobs
        Cores to use; -1 for all. The result does not depend on it.

    Returns
    -------
    The annotated copy if `copy=True`, else None. After an error `adata` is unchanged.

    `adata.uns[key_added]`
        Everything that :mod:`cash_omics.get` and :mod:`cash_omics.pl` read and, without `within` or
        `slope`, what scanpy's `rank_genes_groups` readers and plots need.
    `adata.var["cash_lfdr"]`, `["cash_lfsr"]`, `["cash_qvalue"]`, ...
        Every numeric column of the results, for a single comparison. For 2 to 50 comparisons, these three
        with a suffix for each, as in `cash_qvalue_B`.

    Examples
    --------
    >>> import cash_omics as co
    >>> adata = co.datasets.golub()
    >>> co.tl.cash_de(adata, "group")
    >>> co.get.summary(adata)[["group", "reference", "n_tested", "n_bh"]]
      group reference  n_tested  n_bh
    0   AML       ALL      3051   883
    """
    _store.check_key(key_added)
    _store.check_writable(adata, copy=copy)
    options = ShrinkOptions(
        likelihood=likelihood,
        n_factors=n_factors,
        order=order,
        gamma=gamma,
        rho=rho,
        null_weight=null_weight,
        solver=solver,
    )
    if not callable(test) and test not in ("moderated", "welch", "nb"):
        raise ValueError(f'test must be "moderated", "welch", "nb" or a function; got {test!r}.')
    if not isinstance(min_count, Real) or not min_count >= 0:
        raise ValueError(f"min_count must be a number, 0 or more; got {min_count!r}.")
    check_n_jobs(n_jobs)
    study = select(
        adata,
        groupby,
        groups=groups,
        reference=reference,
        covariates=covariates,
        sample_key=sample_key,
        within=within,
        layer=layer,
        use_raw=use_raw,
        mask_var=mask_var,
        scale=scale,
        min_cells=min_cells,
        slope=slope,
        observations=observations,
    )
    cells = None
    if study.observations == "cells":
        if n_factors not in (0, "auto"):
            raise ValueError("n_factors needs the residuals of samples. Sum the cells with sample_key=.")
        whole_counts = scale == "auto" and study.scale == "counts"
        cells = CellTests(study, test=test, min_count=min_count, whole_counts=whole_counts)
    results, skipped = analyse_study(study, cells, options, test=test, min_count=min_count, n_jobs=n_jobs)

    # Warnings come before the write, so that one raised as an error leaves adata untouched too.
    notes = warn_about_run(study, results, skipped)
    params = {
        "groupby": str(groupby),
        "groups": list(dict.fromkeys(comparison.group for comparison in study.comparisons)),
        "reference": study.comparisons[0].reference,
        "covariates": [str(name) for name in study.annotations.covariates],
        "sample_key": sample_key,
        "within": within,
        "layer": layer,
        "use_raw": bool(use_raw),
        "mask_var": mask_var if mask_var is None or isinstance(mask_var, str) else "<array>",
        "scale": study.scale,
        "observations": study.observations,
        "min_count": min_count,
        "min_cells": min_cells,
        "test": test if isinstance(test, str) else getattr(test, "__name__", type(test).__name__),
        "slope": bool(slope),
        **asdict(options),
        "n_obs": adata.n_obs,
        "n_missing": int(np.sum(~study.used)),
    }
    fractions = None if cells is None or slope else {c: cells.fractions(c) for c in results}
    adata = adata.copy() if copy else adata
    _store.write(
        adata,
        key_added,
        genes=study.genes,
        results=results,
        params=params,
        notes=notes,
        skipped=skipped,
        fractions=fractions,
    )
    return adata if copy else None
