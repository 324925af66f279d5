"""The slots that scanpy's `rank_genes_groups` readers and plots look for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._sorting import stable_order
from .._typing import Floats

MAX_GROUPS = 500
_MAX_LABEL_BYTES = 25_000
"""A record array's field names must fit in an HDF5 header of 64 KiB, beside some 60 bytes per field."""


def fits_scanpy(groups: Sequence[str]) -> bool:
    """Whether record arrays with these fields can be saved."""
    return len(groups) <= MAX_GROUPS and sum(len(group.encode()) for group in groups) <= _MAX_LABEL_BYTES


def scanpy_slots(
    genes: pd.Index, groups: Sequence[str], columns: Mapping[str, Floats], shares: Floats | None = None
) -> dict[str, Any]:
    """Record arrays sorted by signed z, from `columns` of shape groups x genes.

    For cells, `shares` holds each group's share of the cells in its comparison.
    """
    if shares is not None:
        columns = {**columns, "log2fc": _scanpys_log2fc(columns, np.asarray(shares)[:, None])}
    # scanpy needs every gene and draws NaN as 1, so an untested gene reads as no change.
    order = np.array([stable_order(-row) for row in np.nan_to_num(columns["z"])])

    def records(rows: np.ndarray, dtype: Any) -> np.recarray:
        return np.rec.fromarrays(list(rows), dtype=[(group, dtype) for group in groups])

    def ranked(name: str, untested: float) -> Floats:
        return np.take_along_axis(np.nan_to_num(columns[name], nan=untested), order, axis=1)

    slots: dict[str, Any] = {
        "names": records(genes.to_numpy(object)[order], object),
        "scores": records(ranked("z", 0), np.float32),
        "logfoldchanges": records(ranked("log2fc", 0), np.float32),
        "pvals": records(ranked("pvalue", 1), np.float64),
        "pvals_adj": records(ranked("padj", 1), np.float64),
    }
    # These are joined on gene names, and saved with each group as a key.
    if "pct_nz_group" in columns and genes.is_unique and all(map(is_safe_key, groups)):
        for slot, name in (("pts", "pct_nz_group"), ("pts_rest", "pct_nz_reference")):
            slots[slot] = pd.DataFrame(columns[name].T, index=genes, columns=list(groups))
    return slots


def _scanpys_log2fc(columns: Mapping[str, Floats], share: Floats) -> Floats:
    """scanpy's filters and plots expect the log of a ratio of unlogged means, not a difference of logs.

    The two differ most for markers, whose mean in the rest is near zero.
    """
    mean, difference = columns["mean_expr"], columns["log2fc"]
    if (mean < 0).any() or (mean > 50).any():  # no logarithms of 1 + x, so scanpy's has no meaning
        return difference
    sides = mean + (1 - share) * difference, mean - share * difference
    group, rest = (np.expm1(np.log(2) * side.clip(0)) + 1e-9 for side in sides)
    return np.log2(group / rest)


def is_safe_key(name: str) -> bool:
    """Whether h5ad and zarr can both save an element under this name."""
    reserved = name in ("", "_index", "zarr.json") or name.startswith((".", "__"))
    return not reserved and name.isprintable() and not any(slash in name for slash in "/\\")
