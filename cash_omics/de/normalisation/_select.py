"""Order statistics, on which TMM spends most of its time."""

import numpy as np

from ..._typing import Floats

_MIN_SIZE = 2000
_STRIDE = 31
_MARGIN = 2.5  # standard errors of a rank in the sample


def ranked(values: Floats, first: int, last: int) -> Floats:
    """`np.sort(values)[first : last + 1]`, for a short run of ranks and values without NaN.

    A sample brackets the run, so that few values are left to order (Floyd and Rivest 1975).
    """
    if len(values) >= _MIN_SIZE:
        sample, share = np.sort(values[::_STRIDE]), first / len(values)
        centre, margin = share * len(sample), 1 + _MARGIN * (share * (1 - share) * len(sample)) ** 0.5
        below = values < sample[max(int(centre - margin), 0)]
        not_above = values <= sample[min(int(centre + margin) + 1, len(sample) - 1)]
        n_below, inside = int(np.count_nonzero(below)), np.flatnonzero(below ^ not_above)
        if n_below <= first and last < n_below + len(inside):
            values, first, last = values.take(inside), first - n_below, last - n_below
    return np.partition(values, np.arange(first, last + 1))[first : last + 1]
