"""Differential expression from an AnnData: select, aggregate, test, shrink, store."""

import numpy as np
from anndata import AnnData

from .. import _store
from .._options import CashDeOptions, takes
from ._analyse import analyse_study
from ._cell_tests import CellTests
from ._findings import warn_about_run
from ._shrink import ShrinkOptions
from ._study import select


@takes(CashDeOptions)
def cash_de(adata: AnnData, options: CashDeOptions) -> AnnData | None:
    """Find differentially expressed genes, with error rates that allow for correlation between genes.

    Tests each gene, then fits correlated adaptive shrinkage to the effects and their standard errors.
    Error rates hold for each comparison on its own. They assume independent replicates: the method cures
    neither cells treated as replicates, nor clusters tested on the data that defined them, nor confounding.

    Parameters
    ----------
    adata
        Samples or cells x genes: dense or sparse, in memory, backed or in Dask.
    {options}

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
    _store.check_key(options.key_added)
    _store.check_writable(adata, copy=options.copy)
    fit = ShrinkOptions(**options.for_fit())
    study = select(adata, options)
    cells = None
    if study.observations == "cells":
        if options.n_factors not in (0, "auto"):
            raise ValueError("n_factors needs the residuals of samples. Sum the cells with sample_key=.")
        whole_counts = options.scale == "auto" and study.scale == "counts"
        cells = CellTests(study, test=options.test, min_count=options.min_count, whole_counts=whole_counts)
    results, skipped = analyse_study(
        study, cells, fit, test=options.test, min_count=options.min_count, n_jobs=options.n_jobs
    )

    # Warnings come before the write, so that one raised as an error leaves adata untouched too.
    notes = warn_about_run(study, results, skipped)
    params = options.params() | {
        "groups": list(dict.fromkeys(comparison.group for comparison in study.comparisons)),
        "reference": study.comparisons[0].reference,
        "covariates": [str(name) for name in study.annotations.covariates],
        "scale": study.scale,
        "observations": study.observations,
        "n_obs": adata.n_obs,
        "n_missing": int(np.sum(~study.used)),
    }
    fractions = None if cells is None or options.slope else {c: cells.fractions(c) for c in results}
    adata = adata.copy() if options.copy else adata
    _store.write(
        adata,
        options.key_added,
        genes=study.genes,
        results=results,
        params=params,
        notes=notes,
        skipped=skipped,
        fractions=fractions,
    )
    return adata if options.copy else None
