"""The marginal likelihood of each observation under each prior component."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._compile import kernel
from .._typing import Floats
from ._basis import LOG_SQRT_2PI
from ._elementary import exp, inverse_sqrt, log
from ._observations import Block

# Smaller terms change nothing, and would slow the arithmetic down as subnormal numbers.
SMALLEST_LOG_TERM = -250.0
_STEPS_TO_PEAK = 3

_compile = partial(kernel, fast=True)


class Terms(NamedTuple):
    """What does not depend on pi or omega, as scales x nodes x observations.

    Were the noise N(0, 1), a component would give x the `density`, and Z | x would be
    N(`centre`, 1 - `share`). The correlated noise multiplies that density by E f(Z) / phi(Z).
    """

    density: Floats
    """Divided by exp(`log_unit`), so that a far observation does not underflow."""
    centre: Floats
    share: Floats
    """The noise's share of the variance of x."""
    noise_sd: Floats
    log_unit: Floats
    """One per observation."""


def likelihood_terms(block: Block, scales: Floats, *, exact_zeros: bool = False) -> Terms:
    """The normal likelihood needs no kernel, so a fit with independent noise never loads numba."""
    x, s, nodes, least = block.x, block.s, block.nodes, -np.inf if exact_zeros else SMALLEST_LOG_TERM
    if nodes is not None:
        terms, log_unit = np.empty((5, scales.size, nodes.weights.size, x.size)), np.empty(x.size)
        arrays = (
            np.array(each, dtype=float, order="C") for each in (x, s, nodes.df, nodes.precisions, scales)
        )
        fill_terms(terms, log_unit, *arrays, np.log(nodes.weights), least)
        return Terms(terms[0], terms[1], terms[2], terms[3], log_unit)
    precision = np.reciprocal(s * s + (scales * scales)[:, None, None])
    exponent = precision * (-0.5 * x * x)
    log_unit = exponent.max(axis=(0, 1))
    exponent -= log_unit
    if not exact_zeros:
        np.maximum(exponent, least, out=exponent)
    density = np.exp(exponent, out=exponent)
    density *= np.sqrt(precision)
    return Terms(density, precision * (x * s), precision * (s * s), s, log_unit - LOG_SQRT_2PI)


@_compile
def fill_terms(
    terms: Floats,
    log_unit: Floats,
    x: Floats,
    s: Floats,
    df: Floats,
    precisions: Floats,
    scales: Floats,
    log_weights: Floats,
    least: float,
) -> None:
    """The first four fields of `Terms`, then scratch. An empty `df`, with one node at 1, is the normal case.

    A large x under a narrow prior component is explained by a large variance, far outside a fixed rule.
    So the nodes are stretched to where each integrand peaks, and reweighted to match.
    """
    n = x.size
    node_sds, by_observation = np.empty(precisions.shape), np.empty((5, df.size))
    for m in range(log_weights.size):
        for j in range(n):
            node_sds[m, j] = s[j] * inverse_sqrt(precisions[m, j])
    for j in range(df.size):
        by_observation[0, j], by_observation[1, j], by_observation[2, j] = df[j], (x[j] / s[j]) ** 2, 1 / s[j]
    for j in range(df.size):
        by_observation[3, j] = 1 / (df[j] + 1)
        by_observation[4, j] = (df[j] + 1) * log(1 + (x[j] / s[j]) ** 2 / df[j])
    widening, tilt, log_jacobian = np.ones(n), np.zeros(n), np.zeros(n)
    log_unit[:] = -np.inf
    for k in range(scales.size):
        if df.size:
            _stretch(widening, tilt, log_jacobian, by_observation, scales[k])
        for m in range(log_weights.size):
            exponent, centre, share = terms[0, k, m], terms[1, k, m], terms[2, k, m]
            noise_sd, root = terms[3, k, m], terms[4, k, m]
            node_sd, precision, variance, log_weight = (
                node_sds[m],
                precisions[m],
                scales[k] ** 2,
                log_weights[m],
            )
            for j in range(n):
                noise_sd[j] = widening[j] * node_sd[j]
                root[j] = inverse_sqrt(noise_sd[j] * noise_sd[j] + variance)
            for j in range(n):
                z, root_share = x[j] * root[j], noise_sd[j] * root[j]
                exponent[j], centre[j], share[j] = -0.5 * z * z, z * root_share, root_share * root_share
            for j in range(n):
                exponent[j] += precision[j] * tilt[j] + log_jacobian[j] + log_weight
                log_unit[j] = max(log_unit[j], exponent[j])
    for k in range(scales.size):
        for m in range(log_weights.size):
            density, root = terms[0, k, m], terms[4, k, m]
            for j in range(n):
                density[j] = root[j] * exp(max(density[j] - log_unit[j], least))
    for j in range(n):
        log_unit[j] -= LOG_SQRT_2PI


@_compile
def _stretch(
    widening: Floats, tilt: Floats, log_jacobian: Floats, by_observation: Floats, scale: float
) -> None:
    """The factor on each node's sd, and its log weight's change: `tilt` times the node, plus the last."""
    df, t2, per_s, per_df, null_depth = (
        by_observation[0],
        by_observation[1],
        by_observation[2],
        by_observation[3],
        by_observation[4],
    )
    for j in range(widening.size):
        prior_variance = (scale * per_s[j]) ** 2
        # Start at the null's peak, unless the component is wide enough to explain x by itself.
        unexplained = t2[j] > (1 + prior_variance) * null_depth[j]
        widening[j] = (df[j] + t2[j]) * per_df[j] if unexplained else 1.0
    for _ in range(_STEPS_TO_PEAK):  # of EM
        for j in range(widening.size):
            stretch = widening[j]
            share = stretch / (stretch + (scale * per_s[j]) ** 2)
            widening[j] = (df[j] + t2[j] * share * share + stretch * (1 - share)) * per_df[j]
    for j in range(widening.size):
        stretch, narrowing = widening[j], inverse_sqrt(widening[j])
        tilt[j], log_jacobian[j] = df[j] / 2 * (1 - narrowing * narrowing), -df[j] / 2 * log(stretch)
        widening[j] = stretch * narrowing
