"""The step-up procedure of Benjamini and Hochberg (1995)."""

import numpy as np

from .._sorting import stable_order
from .._typing import Floats


def step_up(pvalues: Floats) -> Floats:
    """Adjusted p-values, from a vector without NaN."""
    order = stable_order(pvalues)
    ratios = pvalues[order] / (np.arange(1, order.size + 1) / order.size)
    adjusted = np.empty(order.size)
    adjusted[order] = np.minimum.accumulate(ratios[::-1])[::-1]
    return adjusted


def count_rejections(pvalues: Floats, level: float) -> int:
    """How many adjusted p-values are at most `level`; NaN is no test. Only the small ones are sorted."""
    small, n_tests = np.sort(pvalues[pvalues <= level]), np.count_nonzero(~np.isnan(pvalues))
    ranks = np.arange(1, small.size + 1)
    return int(ranks[small / (ranks / n_tests) <= level].max(initial=0))
