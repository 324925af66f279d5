"""One self-contained page that reports an analysis."""

import math
import os
import platform
import uuid
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from anndata import AnnData

from .. import get
from .._parallel import parallel_map
from .._store._records import Comparison
from .._version import __version__
from . import _report_genes as genes
from ._arguments import check_probability
from ._report_figures import pictures

MAX_ILLUSTRATED = 40
MAX_ROWS = 2_000_000

_LIBRARIES = ("anndata", "numpy", "scipy", "pandas", "statsmodels", "numba", "clarabel", "matplotlib")


def report(
    adata: AnnData,
    path: str | os.PathLike[str] = "report.html",
    *,
    key: str = "cash",
    fdr: float = 0.1,
    gene_symbols: str | None = None,
    title: str = "Differential expression",
    notes: str | Sequence[str] = (),
) -> Path:
    """Write an HTML page with the discoveries, diagnostics, gene table, parameters and versions.

    The page is one file that loads nothing from elsewhere. The first 40 comparisons get figures. If there
    are over 2 million genes x comparisons, the table keeps each comparison's best genes, and says so.

    Parameters
    ----------
    adata
        Annotated by :func:`cash_omics.tl.cash_de` or :func:`cash_omics.tl.cash`.
    path
        The file to write. An existing one is replaced only once the new page is whole.
    key
        The `key_added` of the run.
    fdr
        The threshold at which discoveries are counted.
    gene_symbols
        The column of `adata.var` with names to show beside the genes.
    title
        The page's heading.
    notes
        Remarks of your own, shown as plain text above those of the run.

    Returns
    -------
    The path of the page.

    Examples
    --------
    >>> import tempfile
    >>> import cash_omics as co
    >>> adata = co.datasets.golub()
    >>> co.tl.cash_de(adata, "group")
    >>> co.pl.report(adata, f"{tempfile.mkdtemp()}/golub.html", title="AML against ALL").name
    'golub.html'
    """
    import jinja2

    check_probability(fdr, "fdr")
    path = Path(path).expanduser()
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"path must name an .html file; got {str(path)!r}.")
    summary = get.summary(adata, key=key, fdr=fdr).to_dict("records")
    first = {"group": summary[0]["group"], "within": summary[0]["within"], "key": key}
    every_gene = genes.name_table(get.results(adata, **first, gene_symbols=gene_symbols))
    names, n_rows = every_gene.unique(), min(len(every_gene), MAX_ROWS // len(summary))

    def section(position: int) -> dict[str, Any]:
        row = summary[position]
        which = {"group": row["group"], "within": row["within"], "key": key}
        results = get.results(adata, **which, gene_symbols=gene_symbols)
        called = results["log2fc"][results["qvalue"] <= fdr]
        unconverged = [] if row["converged"] else ["The fit did not converge, so its error rates may be off."]
        illustrated = position < MAX_ILLUSTRATED
        return row | {
            "name": str(Comparison(row["group"], row["reference"], row["within"])),
            "n_up": int((called > 0).sum()),
            "n_down": int((called < 0).sum()),
            "warnings": [*unconverged, *get.diagnostics(adata, **which).warnings],
            "pictures": pictures(adata, which, fdr=fdr, gene_symbols=gene_symbols) if illustrated else [],
            "rows": genes.packed_rows(results.head(n_rows), names, fdr),
            "first_page": genes.first_page(results, fdr) if position == 0 else [],
        }

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    environment.tests["known"] = math.isfinite
    params = get.params(adata, key=key)
    page = environment.get_template("report.html").render(
        title=title,
        fdr=fdr,
        notes=[*([notes] if isinstance(notes, str) else notes), *get.notes(adata, key=key)],
        sections=parallel_map(section, range(len(summary)), n_jobs=1, progress="Report"),
        skipped=[
            (str(Comparison(row.group, row.reference, row.within)), row.reason)
            for row in get.skipped(adata, key=key).itertuples()
        ],
        columns=genes.COLUMNS,
        page_rows=genes.PAGE_ROWS,
        has_symbols=gene_symbols is not None,
        names=genes.packed_names(names),
        n_genes=len(every_gene),
        n_rows=n_rows,
        versions=_versions(params.pop("package_version")),
        params={name: value for name, value in params.items() if value not in (None, [])},
    )
    _write_whole(path, page)
    return path


def _versions(analysed_with: str) -> dict[str, str]:
    return {
        "cash_omics (analysis)": analysed_with,
        "cash_omics (this page)": __version__,
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }


def _write_whole(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        partial.write_text(text, encoding="utf-8", errors="replace")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
