"""Order statistics, on which TMM spends most of its time."""

import numpy as np

from ..._typing import Bools, Floats, Ints

_MIN_SIZE = 2000
_STRIDE = 31
_MARGIN = 2.5  # standard errors of a rank in the sample


def ranked(values: Floats, ranks: Ints) -> Floats:
    """Of each row of `values`, which has no NaN, the entries at its row of `ranks`: a short, ascending run.

    A sample brackets the run, so that few values are left to order (Floyd and Rivest 1975).
    """
    rows = np.arange(len(values))[:, None]
    if values.shape[1] < _MIN_SIZE:
        return np.sort(values)[rows, ranks]
    sample, share = np.sort(values[:, ::_STRIDE]), ranks[:, :1] / values.shape[1]
    size = sample.shape[1]
    centre, margin = share * size, 1 + _MARGIN * np.sqrt(share * (1 - share) * size)
    low = sample[rows, np.maximum(centre - margin, 0).astype(int)]
    high = sample[rows, np.minimum(centre + margin + 1, size - 1).astype(int)]
    below = values < low
    inside = below ^ (values <= high)
    n_below, n_inside = row_counts(below), row_counts(inside)
    candidates = np.full((len(values), n_inside.max()), np.inf)
    candidates[np.arange(candidates.shape[1]) < n_inside] = values.compress(inside.ravel())
    candidates.sort()
    among = ranks - n_below
    found = candidates[rows, among.clip(0, candidates.shape[1] - 1)]
    for row in np.flatnonzero(((among < 0) | (among >= n_inside)).any(axis=1)):
        found[row] = np.partition(values[row], ranks[row])[ranks[row]]
    return found


def row_counts(marks: Bools) -> Ints:
    """`marks.sum(axis=1, keepdims=True)`, eight at a time."""
    return np.bitwise_count(np.packbits(marks, axis=1)).sum(axis=1, keepdims=True, dtype=np.int64)
