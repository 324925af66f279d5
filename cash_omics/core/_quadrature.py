"""Quadrature over an unknown noise variance, for the t likelihood."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .._typing import Floats

_LARGEST_DF = 1e8
_hermite_rule = cache(special.roots_hermitenorm)


@dataclass(frozen=True)
class PrecisionNodes:
    """A rule for expectations over s^2 / sigma^2 ~ chi-square(df) / df."""

    df: Floats
    precisions: Floats
    """Nodes x observations."""
    weights: Floats

    def take(self, rows: slice) -> "PrecisionNodes":
        return PrecisionNodes(self.df[rows], self.precisions[:, rows], self.weights)


def precision_nodes(df: Floats) -> PrecisionNodes:
    """Gauss-Hermite nodes carried to the chi-square distribution through its quantiles."""
    df = np.minimum(df, _LARGEST_DF)
    is_constant = (df == df[0]).all()
    distinct, position = (
        (df[:1], np.zeros(df.size, int)) if is_constant else np.unique(df, return_inverse=True)
    )
    n_nodes = max(int(np.ceil(2 + 10 / np.sqrt(distinct[0]))), 4)
    normal_nodes, weights = _hermite_rule(n_nodes)
    shape = distinct / 2
    quantiles = special.gammaincinv(shape, special.ndtr(normal_nodes)[:, None]) / shape
    return PrecisionNodes(df, quantiles.take(position, axis=1), weights / weights.sum())
