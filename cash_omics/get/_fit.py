"""What one comparison's fit found."""

from anndata import AnnData

from .._access._labels import Label
from .._store import Stored
from .._store._lookup import only
from .._store._records import Diagnostics
from ..core import CashFit


def fit(
    adata: AnnData, group: Label | None = None, *, within: Label | None = None, key: str = "cash"
) -> CashFit:
    """The fit of one comparison, rebuilt from what is stored without fitting again.

    Parameters
    ----------
    adata
        Annotated by :func:`cash_omics.tl.cash_de` or :func:`cash_omics.tl.cash`.
    group, within
        Which comparison, where there are several.
    key
        The `key_added` of the analysis.

    Returns
    -------
    A fit with one entry per gene, NaN where it was not tested. Genes are in the order they had when
    they were analysed, and `index` names them.

    Examples
    --------
    >>> import cash_omics as co
    >>> adata = co.tl.cash_de(co.datasets.golub(), "group", copy=True)
    >>> lower, upper = co.get.fit(adata).credible_interval(0.95)
    >>> lower.shape
    (3051,)
    """
    stored = Stored(adata, key)
    return stored.fit(only(stored, group, within))


def diagnostics(
    adata: AnnData, group: Label | None = None, *, within: Label | None = None, key: str = "cash"
) -> Diagnostics:
    """The checks on one comparison.

    Parameters
    ----------
    adata
        Annotated by :func:`cash_omics.tl.cash_de` or :func:`cash_omics.tl.cash`.
    group, within
        Which comparison, where there are several.
    key
        The `key_added` of the analysis.

    Returns
    -------
    A record with `rms_correlation` (between genes), `residual_df`, `n_factors` (removed), `warnings`, and
    the range of all-null z histograms as `band_edges`, `band_lower` and `band_upper`. What needs residuals
    is NaN or empty for tests on cells and for results from other tools.

    Examples
    --------
    >>> import cash_omics as co
    >>> adata = co.tl.cash_de(co.datasets.golub(), "group", copy=True)
    >>> co.get.diagnostics(adata).n_factors
    0
    """
    stored = Stored(adata, key)
    return stored.diagnostics(only(stored, group, within))
