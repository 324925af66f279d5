"""Which genes have enough reads to test (Chen, Lun and Smyth 2016, as in edgeR's filterByExpr)."""

import numpy as np

from ..._typing import Bools, Floats
from .._basis import Basis
from .._types import Design

_MIN_TOTAL_PER_MIN_COUNT = 1.5  # 15 reads in all, at the default of 10
_LARGE_GROUP = 10
_SHARE_BEYOND_LARGE = 0.7
_ROUND_OFF = 1e-14


def expressed_genes(counts: Floats, design: Design, min_count: float) -> Bools:
    """Genes with `min_count` reads, at the median depth, in as many samples as the smallest group has.

    `counts` is samples x genes. With `min_count=0` only genes without any read are dropped.
    """
    totals = counts.sum(axis=0)
    if min_count == 0:
        return totals > 0
    library_sizes = counts.sum(axis=1)
    # Round-off decides exactly `min_count` reads in the median library; this order decides as edgeR does.
    cutoff = min_count / np.median(library_sizes) * 1e6
    n_expressing = np.zeros(len(totals), dtype=np.int32)
    for sample, library_size in zip(counts, library_sizes, strict=True):
        n_expressing += sample * (1e6 / library_size) >= cutoff
    enough_samples = n_expressing >= _samples_needed(design) * (1 - _ROUND_OFF)
    return enough_samples & (totals >= _MIN_TOTAL_PER_MIN_COUNT * min_count)


def _samples_needed(design: Design) -> float:
    smallest = min(design.group_sizes) if design.group_sizes else 1 / Basis(design).leverage.max()
    return min(smallest, _LARGE_GROUP + _SHARE_BEYOND_LARGE * (smallest - _LARGE_GROUP))
