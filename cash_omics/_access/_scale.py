"""Tell counts from logarithms."""

from typing import Any

import numpy as np
from scipy import sparse

from ..de._types import Scale
from ._blocks import dense
from ._checks import CHOICES, LARGEST_LOG, check_finite, check_not_negative, is_whole
from ._matrix import SourceMatrix

_ROWS_INSPECTED = 20


def resolve_scale(values: Any, source: SourceMatrix, scale: str) -> tuple[Scale, list[str]]:
    """The scale of some rows of `source`, and any doubts about one that the user chose."""
    if scale not in ("auto", "counts", "log1p", "log2"):
        raise ValueError(f'scale must be "auto", "counts", "log1p" or "log2"; got {scale!r}.')
    stored = values.data if sparse.issparse(values) else values
    check_finite(stored, source, allow_missing=True)
    if stored.dtype.kind == "f" and np.isnan(stored).any():
        stored = stored[~np.isnan(stored)]
    low, high, whole = float(stored.min(initial=0)), float(stored.max(initial=0)), is_whole(stored)
    if low == high:
        raise ValueError(f"{source.name} holds only zeros or missing values.{source.elsewhere}")
    if whole and low >= 0 and scale in ("auto", "counts"):
        return "counts", []
    if scale == "auto" and whole:
        raise ValueError(
            f"{source.name} holds whole numbers, as counts do, but some are negative (down to {low:.0f}). "
            f"Correct them. {CHOICES}"
        )
    if scale == "auto":
        return _recognise(values, source, low, high), []
    if scale == "counts":
        check_not_negative(low, source, scale)
        doubt = f"is fractional and at most {high:.3g}, as logarithms are" if high < 25 else None
        return "counts", _doubts(doubt, source, scale)
    if scale == "log1p":
        check_not_negative(low, source, scale)
        if high > LARGEST_LOG:
            raise ValueError(
                f'scale="log1p", but {source.name} reaches {high:.6g}, which is no logarithm. {CHOICES}'
            )
    doubt = None
    if whole and low >= 0:
        doubt = "holds only whole numbers, as counts do"
    elif _is_scaled_by_gene(values, source, low):
        doubt = "was scaled gene by gene, so log2fc is in standard deviations"
    elif high > LARGEST_LOG:
        doubt = f"reaches {high:.6g}, so it holds no logarithms and log2fc is a plain difference of means"
    return ("log1p" if scale == "log1p" else "log2"), _doubts(doubt, source, scale)


def _doubts(doubt: str | None, source: SourceMatrix, scale: str) -> list[str]:
    return [f'scale="{scale}" was used, but {source.name} {doubt}.{source.elsewhere}'] if doubt else []


def _recognise(values: Any, source: SourceMatrix, low: float, high: float) -> Scale:
    """The scale of values that are not plain counts."""
    rows = np.nan_to_num(dense(values[:_ROWS_INSPECTED]).astype(np.float64))
    unlogged = high > LARGEST_LOG or (low >= 0 and _is_normalised_counts(rows))
    may_be_log1p = low >= 0 and not unlogged
    if may_be_log1p and _is_normalised_counts(np.expm1(rows)):
        return "log1p"
    if may_be_log1p and _is_normalised_counts(np.expm1(rows * np.log(2))):
        return "log2"
    if _is_scaled_by_gene(values, source, low):
        raise ValueError(
            f"{source.name} looks scaled or centred gene by gene (as by sc.pp.scale), which erases fold "
            f"changes and variances. Use counts or log-normalised values.{source.elsewhere} To analyse it "
            'all the same, pass scale="log2".'
        )
    if unlogged:
        found = "neither whole counts nor logarithms"
    elif low < 0:
        return "log2"
    elif source.log_base in (np.e, 2):
        return "log2" if source.log_base == 2 else "log1p"
    elif source.log_base is None and np.mean(dense(values[:_ROWS_INSPECTED]) == 0) < 0.01:
        return "log2"
    else:
        found = "perhaps logarithms, but of a base that is unknown or neither e nor 2"
    raise ValueError(
        f"Cannot tell the scale of {source.name}: its values, from {low:.3g} to {high:.6g}, are {found}. "
        f"{CHOICES}{source.elsewhere}"
    )


def _is_normalised_counts(rows: np.ndarray) -> bool:
    """Whether all rows have one total, or each is counts times a factor (as after dropping genes)."""
    rows = rows[rows.any(axis=1)]
    if len(rows) < 2:
        return False
    totals = rows.sum(axis=1)
    if np.ptp(totals) < 1e-4 * totals.mean():
        return True
    smallest = [np.unique(row[row > 0])[:10] for row in rows]
    return _are_steps(smallest) or _are_steps([values / values[0] for values in smallest])


def _are_steps(ascending: list[np.ndarray]) -> bool:
    """Whether neighbouring values differ by whole numbers, up to the rounding of a saved file."""
    gaps = np.concatenate([np.diff(values) for values in ascending])
    whole = (np.abs(gaps - np.rint(gaps)) < 0.02) & (gaps > 0.5) & (gaps < 1e6)
    return len(gaps) >= 10 and bool(whole.mean() > 0.9)


def _is_scaled_by_gene(values: Any, source: SourceMatrix, low: float) -> bool:
    genes = dense(values[:, :: max(1, values.shape[1] // 500)]).astype(np.float64)
    genes = genes[:, np.ptp(genes, axis=0) > 0]  # also leaves out genes with NaN
    if genes.shape[1] < 5:
        return False
    n, mean, sd = len(genes), genes.mean(axis=0), genes.std(axis=0, ddof=1)
    # Pure noise has means near zero too, but not ten times nearer than chance allows.
    centred = np.median(np.abs(mean) / sd) * np.sqrt(n) < 0.067
    unit_variance = any(np.median(np.abs(sd * factor - 1)) < 1e-3 for factor in (1, np.sqrt(1 - 1 / n)))
    if centred or unit_variance:
        return True
    # Subsetting or clipping blurs both signs. What remains is that zeros became a floor of each gene's own.
    floor = genes.min(axis=0)
    own_floors = n >= 10 and np.median((genes == floor).mean(axis=0)) > 0.4 and np.median(floor) < 0
    marked = "std" in source.var.columns and (low < 0 or abs(np.median(sd) - 1) < 0.15)
    return bool((own_floors and len(np.unique(floor)) > len(floor) / 2) or marked)
