"""Shrinkage of effects that another tool estimated."""

from dataclasses import asdict
from typing import Literal

from anndata import AnnData

from .. import _store
from .._access._labels import Label, in_memory
from .._reported._tests import frame_reader, reported_tests
from .._store._records import Comparison
from ._findings import warn_about_fits
from ._shrink import ShrinkOptions, shrink


def cash(
    adata: AnnData,
    *,
    effect: str | None = None,
    se: str | None = None,
    pvalue: str | None = None,
    df: str | float | None = None,
    group: Label = "group",
    reference: Label = "reference",
    check: bool = True,
    likelihood: Literal["normal", "t"] = "normal",
    key_added: str = "cash",
    copy: bool = False,
    order: int = 10,
    gamma: float = 10.0,
    rho: float = 0.5,
    null_weight: float = 10.0,
    solver: Literal["sqp", "conic"] = "sqp",
) -> AnnData | None:
    """Fit correlated adaptive shrinkage to another tool's results, held in columns of `adata.var`.

    The columns of DESeq2, PyDESeq2, edgeR, limma and :func:`cash_omics.io.read_de_table` are recognised.
    For any other, name `effect`, and `se` or `pvalue`. Genes with a missing value stay as untested.

    Parameters
    ----------
    adata
        With every gene of one comparison in `var`. It needs no observations.
    effect, se, pvalue, df, check
        As in :func:`cash_omics.io.read_de_table`.
    group, reference
        What the effects compare, as labels for the results and plots. They change no number.
    likelihood
        `"normal"` is the published method. `"t"` uses the tests' degrees of freedom.
    key_added
        Where to store the result. An earlier result under this key is replaced whole.
    copy
        Return an annotated copy and leave `adata` as it is.
    order, gamma, rho, null_weight, solver
        Passed to :func:`cash_omics.cash`.

    Returns
    -------
    The annotated copy if `copy=True`, else None. After an error `adata` is unchanged.

    `adata.uns[key_added]`
        Everything that :mod:`cash_omics.get` and :mod:`cash_omics.pl` read.
    `adata.var["cash_lfdr"]`, `["cash_lfsr"]`, `["cash_qvalue"]`, ...
        Every numeric column of the results.

    Examples
    --------
    >>> import anndata, numpy as np, pandas as pd
    >>> import cash_omics as co
    >>> beta = np.random.default_rng(0).normal(np.repeat([0, 3], [990, 10]), 0.2)
    >>> var = pd.DataFrame({"beta": beta, "error": 0.2}, index=[f"gene{i}" for i in range(1000)])
    >>> adata = anndata.AnnData(var=var)
    >>> co.tl.cash(adata, effect="beta", se="error")
    >>> int((adata.var["cash_lfdr"] < 0.01).sum())
    10
    """
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"adata must be an AnnData, not a {type(adata).__name__}. Wrap a table of results as "
            "anndata.AnnData(var=table), or give arrays to co.cash."
        )
    _store.check_key(key_added)
    _store.check_writable(adata, copy=copy)
    options = ShrinkOptions(
        likelihood=likelihood, order=order, gamma=gamma, rho=rho, null_weight=null_weight, solver=solver
    )
    var = in_memory(adata.var)
    names = [str(name) for name in var.columns]
    tests, source = reported_tests(
        names, frame_reader(var), effect=effect, se=se, pvalue=pvalue, df=df, check=check
    )
    results = {Comparison(str(group), str(reference)): shrink(tests, options, source="table")}
    warn_about_fits(results)

    adata = adata.copy() if copy else adata
    params = {**source, "df": df, "check": bool(check), **asdict(options)}
    _store.write(adata, key_added, genes=var.index, results=results, params=params)
    return adata if copy else None
