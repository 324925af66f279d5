"""Welch's t test: two groups, each with its own variance."""

import numpy as np

from ..._typing import Floats
from .._types import Design, Estimates
from .._variance_prior import moderate

_ROUND_OFF = 1e-12


def welch_t(values: Floats, design: Design) -> Estimates:
    """Test each row of genes x samples. A gene needs two values in each group."""
    if design.levels is None or design.matrix.shape[1] > len(design.group_sizes):
        raise ValueError(
            "test='welch' compares two groups and cannot take covariates or a slope. Use test='moderated'."
        )
    return welch_from_moments(
        *np.stack([_summarise(values[:, design.levels == side]) for side in (0, 1)], axis=1)
    )


def welch_from_moments(means: Floats, variances: Floats, sizes: Floats) -> Estimates:
    """Each argument has a row for the reference and a row for the group, and a column per gene.

    A gene that differs between the groups and is constant within both gets the moderated t, on a variance
    borrowed from the other genes. Welch's own would be infinite.
    """
    negligible = np.square(_ROUND_OFF * means).sum(axis=0)
    effect, errors = means[1] - means[0], variances / sizes
    total = errors.sum(axis=0)
    constant = total <= negligible
    total[constant] = np.nan
    df = 1 / np.sum(np.square(errors / total) / (sizes - 1), axis=0)
    if (separated := constant & (np.square(effect) > negligible)).any():
        pooled_df = np.nan_to_num(sizes.sum(axis=0) - 2)
        pooled = np.where(constant, 0.0, np.sum(variances * (sizes - 1), axis=0) / (sizes.sum(axis=0) - 2))
        borrowed, total_df = moderate(pooled, pooled_df)
        total[separated], df[separated] = (
            (borrowed * np.sum(1 / sizes, axis=0))[separated],
            total_df[separated],
        )
    return Estimates(effect, np.sqrt(total), df)


def _summarise(values: Floats) -> Floats:
    """Each gene's mean, variance and number of values."""
    size = np.sum(~np.isnan(values), axis=1, dtype=float)
    size[size < 2] = np.nan
    mean = np.nansum(values, axis=1) / size
    return np.stack([mean, np.nansum(np.square(values - mean[:, None]), axis=1) / (size - 1), size])
