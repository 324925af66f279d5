"""Order statistics, on which TMM spends most of its time."""

from ..._compile import kernel
from ..._typing import Floats


@kernel
def kth_smallest(values: Floats, k: int) -> float:
    """`np.sort(values)[k]`, for values without NaN. Its loops do not branch, unlike `np.partition`'s."""
    pool, size = values.copy(), len(values)
    while True:
        first, middle, last = pool[0], pool[size // 2], pool[size - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))
        n_below = n_above = 0
        for index in range(size):
            n_below += pool[index] < pivot
            n_above += pool[index] > pivot
        if n_below <= k < size - n_above:
            return pivot
        side = -1.0 if k < n_below else 1.0
        if side > 0:
            k -= size - n_above
        kept = 0
        for index in range(size):
            value = pool[index]
            pool[kept] = value
            kept += side * value > side * pivot
        size = kept
