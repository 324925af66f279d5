"""The table that a command prints when it is done."""

from typing import Any

import pandas as pd

from .._store._records import Comparison

_COMPARISONS_SHOWN = 30


def summary_text(summary: pd.DataFrame, title: str, fdr: float) -> str:
    """From `get.summary`. A column that no comparison has is left out."""
    rows = [_cells(row) for row in summary.head(_COMPARISONS_SHOWN).itertuples()]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    table = [names, *([row[name] or "-" for name in names] for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = [
        label.ljust(first) + "".join(cell.rjust(width + 3) for cell, width in zip(cells, widths, strict=True))
        for label, *cells in table
    ]
    if len(summary) > _COMPARISONS_SHOWN:
        lines.append(f"and {len(summary) - _COMPARISONS_SHOWN:,} more")
    if "anchored" in names:
        lines += [
            "",
            "anchored: the count with the noise held to what the residuals allow (--method anchored).",
        ]
    heading = f"Discoveries at a false discovery rate of {fdr:g}, by cash and by Benjamini-Hochberg:"
    return "\n".join([title, heading, "", *lines])


def _cells(row: Any) -> dict[str, str]:
    def count(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:,}"

    return {
        "comparison": " ".join(str(Comparison(row.group, row.reference, row.within)).split()),
        "n": " v ".join(filter(None, map(count, (row.n_group, row.n_reference)))),
        "tested": count(row.n_tested),
        "cash": count(row.n_cash),
        "BH": count(row.n_bh),
        "anchored": count(row.n_anchored),
        "method": row.method,
        # An anchored fit does not identify the share of null genes.
        "pi0": f"{row.pi0:.2f}" if row.method == "published" else "",
        "noise sd": f"{row.noise_sd:.2f}",
    }
