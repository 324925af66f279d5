"""Results of DESeq2, PyDESeq2, edgeR, limma and other tools."""

import pandas as pd

from .._reported._checks import check_single
from .._reported._columns import find_column
from .._reported._tests import frame_reader, reported_tests
from .._warnings import DataWarning, warn
from ._genes import gene_column, warn_about_names
from ._table import Decimal, FilePath, read_table


def read_de_table(
    table: FilePath | pd.DataFrame,
    *,
    effect: str | None = None,
    se: str | None = None,
    pvalue: str | None = None,
    df: str | float | None = None,
    gene: str | None = None,
    check: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal = None,
) -> pd.DataFrame:
    """Read another tool's results, and derive the `x` and `s` that :func:`~cash_omics.cash` takes.

    Tables of DESeq2, PyDESeq2, edgeR and limma are recognised by their columns. For any other,
    name `effect`, and `se` or `pvalue`.

    Parameters
    ----------
    table
        A file (CSV, TSV or xlsx, compressed or not) or a data frame, with every gene of one comparison.
    effect
        The column of unshrunken effects, such as log2 fold changes.
    se
        The column of their standard errors.
    pvalue
        The column of unadjusted, two-sided p-values.
    df
        The degrees of freedom of the t statistics: a number or a column. By default they are
        recovered from the statistics and p-values, and are infinite where they cannot be.
    gene
        The column of gene names. By default the first suitable one, or a data frame's index.
    check
        Refuse a table that seems cut to significant genes, to hold shrunken effects or several
        comparisons, or to test something other than an effect of 0.
    sheet, encoding, decimal
        As in :func:`read_counts`.

    Returns
    -------
    A row for every row of the table, indexed by gene: the effect ``x``, the effective standard error
    ``s = x / z``, and ``tested``, ``se``, ``df``, ``z``, ``pvalue`` and ``mean_expr``, followed by the
    table's text columns. Rows with a missing value have ``tested=False`` and NaN.
    ``attrs`` names the ``tool`` and the columns used for ``effect``, ``se`` and ``pvalue``.

    Examples
    --------
    >>> import pandas as pd
    >>> import cash_omics as co
    >>> edger = pd.DataFrame({"logFC": [2.0, -0.1, None], "PValue": [0.0455, 0.8, None]}, index=list("abc"))
    >>> co.io.read_de_table(edger)[["x", "s", "tested"]].round(2)
         x     s  tested
    a  2.0  1.00    True
    b -0.1  0.39    True
    c  NaN   NaN   False
    """
    if isinstance(table, pd.DataFrame):
        names = [str(name) for name in table.columns]
        tests, source = reported_tests(
            names, frame_reader(table), effect=effect, se=se, pvalue=pvalue, df=df, check=check
        )
        position = None if gene is None else find_column(names, gene, role="gene")
        genes = table.index if position is None else pd.Index(table.iloc[:, position]).rename(None)
        text = {
            name: table.iloc[:, j].array
            for j, name in enumerate(names)
            if j != position and not pd.api.types.is_numeric_dtype(table.iloc[:, j])
        }
    else:
        file = read_table(table, sheet=sheet, encoding=encoding, decimal=decimal)
        tests, source = reported_tests(
            file.names, file.numbers, effect=effect, se=se, pvalue=pvalue, df=df, check=check
        )
        columns = range(len(file.names))
        position = gene_column(file, columns, gene)
        if position is None and all(map(str.isdecimal, file.cells[:, 0])):
            position = 0  # numeric identifiers
        if position is None:
            warn(f"{file.path} has no column of gene names, so genes are numbered from 1.", DataWarning)
            genes = pd.RangeIndex(1, len(file.cells) + 1).astype(str)
        else:
            genes = pd.Index(list(file.cells[:, position]))
        text = {
            file.names[j] or f"column_{j + 1}": list(file.cells[:, j])
            for j in columns
            if j != position and not file.holds_numbers(j)
        }

    if check:
        check_single(genes)
    if not isinstance(table, pd.DataFrame):
        warn_about_names(genes, table)
    derived = {"x": tests.log2fc} | {
        name: getattr(tests, name) for name in ("s", "tested", "se", "df", "z", "pvalue", "mean_expr")
    }
    result = pd.DataFrame(derived | {name: text[name] for name in text if name not in derived}, index=genes)
    result.attrs.update(source.items())
    return result
