"""Count tables and their sample sheets, as AnnData."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import listing, simplified
from .._typing import Floats
from .._warnings import DataWarning, warn
from ._genes import gene_column, is_row_numbers, warn_about_names
from ._htseq import count_files, is_summary_row, read_count_files
from ._samples import Match, best_match, matched_obs, read_sheet, short_names, typed_column
from ._table import Decimal, FilePath, Table, read_table

_ANNOTATION = re.compile(
    r"chr|chrom|chromosome|start|end|stop|strand|width|total|sum|(gene|effective|transcript)?length"
    r"|(entrez|ncbi)(gene)?(id)?|geneid"
)

Sheet = tuple[pd.DataFrame, list[list[str]]]
Parts = tuple[Floats, pd.DataFrame, pd.DataFrame]


def read_counts(
    path: FilePath,
    samples: FilePath | pd.DataFrame | None = None,
    *,
    gene: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal = None,
) -> AnnData:
    """Read a table of counts or intensities, with its sample sheet.

    Parameters
    ----------
    path
        A table (CSV, TSV or xlsx, compressed or not), featureCounts output, or a folder with
        one htseq-count file per sample.
    samples
        The sample sheet: a file or a data frame with a row per sample, in any order. Any one of its
        columns holds the sample names, which settle whether genes are in rows or in columns.
        Without it, genes are taken to be in rows.
    gene
        The column of gene names, where the first suitable one is not the one wanted.
    sheet
        The worksheet of `path`, if it is a workbook with several tables.
    encoding
        The code page of files that are not Unicode, such as ``"cp1251"``.
    decimal
        The decimal mark of `path`. Needed only where a value such as ``1,234`` could be read both ways.

    Returns
    -------
    Samples x genes, in the order of `path`. ``obs`` holds the sample sheet, and ``var`` the table's
    annotation columns. Samples missing from either file are left out, and listed in a warning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import cash_omics as co
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "counts.csv").write_text("gene,a,b\\nTP53,10,25\\nNA,0,3\\n")
    >>> _ = (folder / "samples.csv").write_text("sample,group\\nb,treated\\na,control\\n")
    >>> adata = co.io.read_counts(folder / "counts.csv", folder / "samples.csv")
    >>> list(adata.var_names), list(adata.obs["group"])
    (['TP53', 'NA'], ['control', 'treated'])
    """
    path = Path(path).expanduser()
    described = None if samples is None else read_sheet(samples, encoding)
    if path.is_dir():
        sheet_file = (
            None if samples is None or isinstance(samples, pd.DataFrame) else Path(samples).expanduser()
        )
        values, obs, var = _from_folder(path, count_files(path, sheet_file), described, encoding, decimal)
    else:
        table = read_table(path, sheet=sheet, encoding=encoding, decimal=decimal)
        values, obs, var = _from_table(table, described, gene)

    warn_about_names(var.index, path)
    if np.isnan(values).any():
        sample, row = np.argwhere(np.isnan(values))[0]
        warn(
            f"{path} has missing values ({np.isnan(values).sum():,}), the first for gene {var.index[row]!r} "
            f"in sample {obs.index[sample]!r}. They are kept as NaN.",
            DataWarning,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")  # said already, with the names
        return AnnData(np.ascontiguousarray(values), obs=obs, var=var)


def _from_folder(
    folder: Path, files: list[Path], sheet: Sheet | None, encoding: str | None, decimal: Decimal
) -> Parts:
    labels = [file.name for file in files]
    if sheet is None:
        obs = pd.DataFrame(index=short_names(labels))
    else:
        match = best_match(sheet[1], labels, files=True)
        obs, files = matched_obs(sheet[0], match, labels, folder), [files[i] for i in sorted(match.rows)]
    values, genes = read_count_files(files, encoding, decimal)
    return values, obs, pd.DataFrame(index=genes)


def _from_table(table: Table, sheet: Sheet | None, gene: str | None) -> Parts:
    if sheet is None:
        return _genes_in_rows(table, None, gene)
    across = best_match(sheet[1], table.names)
    if len(across.rows) < len(sheet[0]) and across.share < 0.5:
        columns = [j for j in range(len(table.names)) if j == 0 or not table.holds_numbers(j)]
        down = {j: best_match(sheet[1], list(table.cells[:, j])) for j in columns}
        best = max(down, key=lambda j: down[j].share)
        if down[best].share > across.share:
            return _genes_in_columns(table, sheet[0], down[best], best)
    return _genes_in_rows(table, sheet, gene, across)


def _genes_in_rows(table: Table, sheet: Sheet | None, gene: str | None, match: Match | None = None) -> Parts:
    columns = range(len(table.names))
    named = set() if match is None else set(match.rows)
    name_column = gene_column(table, [j for j in columns if j not in named], gene)
    if name_column is None and (0 in named or len(set(table.cells[:, 0])) < len(table.cells)):
        raise ValueError(f"{table.path} has no column of gene names. Add one, or name it with gene=.")
    name_column = name_column or 0
    others = [j for j in columns if j != name_column and (table.names[j] or not is_row_numbers(table, j))]
    annotation = [
        j
        for j in others
        if j not in named
        and (_ANNOTATION.fullmatch(simplified(table.names[j])) or not table.holds_numbers(j))
    ]
    data = sorted(set(others) - set(annotation))
    labels = [table.names[j] for j in data]
    if not data:
        raise ValueError(f"{table.path} has no columns of numbers. Its columns: {listing(table.names)}.")
    if sheet is None:
        obs = pd.DataFrame(index=short_names(labels))
        if repeated := list(obs.index[obs.index.duplicated()]):
            raise ValueError(
                f"{table.path} has several columns called {listing(repeated)}. Name each sample."
            )
    else:
        match = best_match(sheet[1], labels)
        obs, data = matched_obs(sheet[0], match, labels, table.path), [data[i] for i in sorted(match.rows)]

    is_gene = np.array([not is_summary_row(name) for name in table.cells[:, name_column]])
    var = pd.DataFrame(
        {table.names[j] or f"column_{j + 1}": list(table.cells[is_gene, j]) for j in annotation},
        index=list(table.cells[is_gene, name_column]),
    )
    return table.numbers(data)[is_gene].T, obs, var


def _genes_in_columns(table: Table, sheet: pd.DataFrame, match: Match, name_column: int) -> Parts:
    obs = matched_obs(sheet, match, list(table.cells[:, name_column]), table.path)
    rows, data = sorted(match.rows), []
    for j, name in enumerate(table.names):
        if j == name_column or not name or name in sheet or is_summary_row(name):
            continue
        if table.holds_numbers(j):
            data.append(j)
        else:
            obs[name] = typed_column(table, j).array[rows]
    var = pd.DataFrame(index=[table.names[j] for j in data])
    return table.numbers(data)[rows], obs, var
