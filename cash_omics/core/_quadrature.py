"""Quadrature over an unknown noise variance, for the t likelihood."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .._sorting import distinct_values
from .._typing import Floats

STEPS_TO_PEAK = 3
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
    distinct, position = distinct_values(df)
    n_nodes = max(int(np.ceil(2 + 10 / np.sqrt(distinct[0]))), 4)
    normal_nodes, weights = _hermite_rule(n_nodes)
    shape = distinct / 2
    quantiles = special.gammaincinv(shape, special.ndtr(normal_nodes)[:, None]) / shape
    return PrecisionNodes(df, quantiles.take(position, axis=1), weights / weights.sum())


def variance_nodes(x: Floats, s: Floats, nodes: PrecisionNodes, scales: Floats) -> tuple[Floats, Floats]:
    """Noise variances and their log weights, each scales x nodes x observations.

    A large x under a narrow prior component is explained by a large variance, far outside a fixed rule.
    So the nodes are stretched to where each integrand peaks, and reweighted to match.
    """
    df, t2, prior_variance = nodes.df, (x / s) ** 2, (scales[:, None] / s) ** 2
    # Start at the null's peak, unless the component is wide enough to explain x by itself.
    unexplained = t2 / (1 + prior_variance) > (df + 1) * np.log1p(t2 / df)
    stretch = np.where(unexplained, (df + t2) / (df + 1), 1.0)
    for _ in range(STEPS_TO_PEAK):  # of EM
        share = stretch / (stretch + prior_variance)
        stretch = (df + t2 * share * share + stretch * (1 - share)) / (df + 1)
    log_weights = nodes.precisions * (df / 2 * (1 - 1 / stretch))[:, None]
    log_weights -= (df / 2 * np.log(stretch))[:, None]
    log_weights += np.log(nodes.weights)[:, None]
    return stretch[:, None] * (s * s / nodes.precisions), log_weights
