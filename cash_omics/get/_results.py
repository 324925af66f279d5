"""The table of genes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._access._labels import Label, column, in_memory
from .._store import Stored
from .._store._lookup import label_columns, matching


def results(
    adata: AnnData,
    group: Label | Sequence[Label] | None = None,
    *,
    within: Label | Sequence[Label] | None = None,
    key: str = "cash",
    gene_symbols: str | None = None,
) -> pd.DataFrame:
    """A row for every gene in every comparison, best first within a comparison.

    The table describes the data as they were analysed, even if `adata` has been subset or reordered since.

    Parameters
    ----------
    adata
        Annotated by :func:`cash_omics.tl.cash_de` or :func:`cash_omics.tl.cash`.
    group, within
        Keep only the comparisons of these groups, or in these levels of `within`.
    key
        The `key_added` of the analysis.
    gene_symbols
        A `var` column to add as `symbol`. A gene without one keeps its name.

    Returns
    -------
    Sorted by `lfdr`, then `lfsr`, then the size of `z`. Effects are group minus reference.

    `gene`, `group`, `reference`, `within`
        Text. `within` is None without it, and `reference` is None for a slope.
    `tested`
        False for genes that were filtered or masked, or whose test failed. Their statistics are NaN.
    `mean_expr`, `log2fc`, `se`
        Mean log2 expression, the effect and the test's standard error.
    `s`
        The standard error that the fit was given.
    `z`, `pvalue`, `padj`
        The test as a normal score, its p-value, and Benjamini and Hochberg's adjustment.
    `lfdr`, `lfsr`
        The probability that the gene has no effect, and that its effect is zero or of the other sign.
    `qvalue`, `svalue`
        The means of these over all genes that are at least as good.
    `posterior_mean`, `posterior_sd`
        The shrunken effect and its uncertainty.
    `pct_nz_group`, `pct_nz_reference`
        Only for tests on cells: the fraction of cells that express the gene.

    Examples
    --------
    >>> import cash_omics as co
    >>> adata = co.tl.cash_de(co.datasets.golub(), "group", copy=True)
    >>> table = co.get.results(adata)
    >>> len(table), int((table["padj"] <= 0.1).sum())
    (3051, 883)
    """
    stored = Stored(adata, key)
    found = matching(stored, group, within)
    names = {"gene": stored.genes.to_numpy(object)}
    if gene_symbols is not None:
        names["symbol"] = _symbols(adata, stored, gene_symbols)
    parts = []
    for i in found:
        part = names | stored.columns(i)
        order = np.lexsort((-np.abs(part["z"]), part["lfsr"], part["lfdr"]))
        parts.append({name: values[order] for name, values in part.items()})
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    labels = label_columns([stored.comparisons[i] for i in found], len(stored.genes))
    return pd.DataFrame({name: columns.pop(name) for name in names} | labels | columns, copy=False)


def _symbols(adata: AnnData, stored: Stored, name: str) -> np.ndarray:
    var = in_memory(adata.var)
    tables = [var]
    if stored.params.get("use_raw") and adata.raw is not None:
        tables.append(in_memory(adata.raw.var))
    symbols = stored.genes.to_numpy(object).copy()
    for table in [table for table in tables if name in table] or [var]:
        values = column(table, name, argument="gene_symbols", where="adata.var").to_numpy(object)
        found = np.append(values, np.nan)[stored.rows_in(table)]
        known = np.array([not pd.isna(symbol) and str(symbol).strip() != "" for symbol in found])
        symbols[known] = [str(symbol) for symbol in found[known]]
    return symbols
