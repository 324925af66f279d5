"""Welch's t test: two groups, each with its own variance."""

import numpy as np

from ..._typing import Floats
from .._types import Design, Estimates

_ROUND_OFF = 1e-12


def welch_t(values: Floats, design: Design) -> Estimates:
    """Test each row of genes x samples. A gene needs two values in each group, and some variance."""
    if design.levels is None or design.matrix.shape[1] > len(design.group_sizes):
        raise ValueError(
            "test='welch' compares two groups and cannot take covariates or a slope. Use test='moderated'."
        )
    means, errors, df = np.stack([_summarise(values[:, design.levels == side]) for side in (0, 1)], axis=1)
    total = errors.sum(axis=0)
    total[total <= np.square(_ROUND_OFF * means).sum(axis=0)] = np.nan
    return Estimates(means[1] - means[0], np.sqrt(total), 1 / np.sum(np.square(errors / total) / df, axis=0))


def _summarise(values: Floats) -> Floats:
    """Each gene's mean, the variance of that mean, and its degrees of freedom."""
    size = np.sum(~np.isnan(values), axis=1, dtype=float)
    size[size < 2] = np.nan
    mean = np.nansum(values, axis=1) / size
    variance = np.nansum(np.square(values - mean[:, None]), axis=1) / (size - 1)
    return np.stack([mean, variance / size, size - 1])
