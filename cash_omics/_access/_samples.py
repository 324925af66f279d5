"""Bring the values of samples, which are in memory, to a scale that the tests take."""

import math

import numpy as np

from ..de import Scale
from ._conversion import unlog
from ._origin import common_total, count_steps
from ._preview import Held


def convert_samples(values: np.ndarray, held: Held, name: str) -> tuple[np.ndarray, Scale, list[str]]:
    """The values, their new scale, and what was done. `values` are left as they are."""
    if held.scale == "counts":
        return values, "counts", []
    if held.scale == "linear":
        return _from_linear(values.astype(np.float64), held, name)
    if held.pseudocount is not None and not np.isnan(values).any():
        counts = np.rint(unlog(values.astype(np.float64), held.bases) + 1 - held.pseudocount).clip(0)
        return counts, "counts", [undone_step(name)]
    if held.zeros_missing:
        values = np.where(values == 0, np.nan, values)
    *outer, base = held.bases
    if outer:
        values = unlog(values.astype(np.float64), tuple(outer))
    if base == 2:
        return values, "log2", []
    if base == math.e and np.nanmin(values) >= 0:
        return values, "log1p", []
    return values.astype(np.float64) * np.log2(base), "log2", [rebased_step(name, base)]


def undone_step(name: str) -> str:
    return f"{name} holds logarithms of counts that were not normalised, so the counts were analysed."


def rebased_step(name: str, base: float) -> str:
    return f"{name} holds logarithms to base {base:.3g}, which were converted to base 2."


def _from_linear(values: np.ndarray, held: Held, name: str) -> tuple[np.ndarray, Scale, list[str]]:
    filled = (values > 0).any(axis=1)
    if held.stepped and not np.isnan(values).any() and (steps := count_steps(values[filled])) is not None:
        values[filled] = np.rint(values[filled] / steps[:, None])
        return values, "counts", [f"{name} holds normalised counts, from which the counts were recovered."]
    total = common_total(values)
    per_million = total is not None and abs(total / 1e6 - 1) < 0.01
    if held.zeros_missing or not (per_million or (values[filled] == 0).any()):
        logs = np.log2(values, out=np.full_like(values, np.nan), where=values > 0)
        return logs, "log2", [f"{name} was analysed as log2(x), with any zeros missing."]
    # A pseudocount of 1 would swamp proportions.
    if total is not None and not per_million:
        return (
            np.log2(values * (1e6 / total) + 1),
            "log2",
            [f"{name} was analysed as log2(1 + x per million)."],
        )
    return np.log2(values + 1), "log2", [f"{name} was analysed as log2(1 + x)."]
