"""The penalised likelihood that both solvers maximise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats
from ._basis import noise_series, standardisers
from ._expansion import expand_compiled
from ._likelihood import likelihood_terms
from ._observations import Observations

# Under independent noise, up to this many densities (24 MB) are kept between passes.
_KEPT_TERMS = 3_000_000


class Point(NamedTuple):
    """Parameters, with the smooth part of the objective expanded around them."""

    weights: Floats
    omega: Floats
    objective: float
    likelihoods: Floats
    """Per observation, each in a unit of its own."""
    gradient: Floats
    curvature: Floats
    """The outer-product approximation of the negative Hessian."""


class Solution(NamedTuple):
    weights: Floats
    omega: Floats
    objective: float
    residual: float
    converged: bool
    n_iter: int


@dataclass(frozen=True)
class Problem:
    """Maximise loglik + null_pull log(pi0) - weight_costs . pi - omega_costs . |omega|."""

    observations: Observations
    scales: Floats
    null_pull: float
    weight_costs: Floats
    omega_costs: Floats

    def binned(self) -> "Problem":
        return replace(self, observations=self.observations.binned())

    def on_scales(self, kept: Bools) -> "Problem":
        return replace(self, scales=self.scales[kept], weight_costs=self.weight_costs[kept])

    def penalty(self, weights: Floats, omega: Floats) -> float:
        null_term = self.null_pull * np.log(weights[0]) if self.null_pull else 0.0
        return float(self.weight_costs @ weights + self.omega_costs @ np.abs(omega) - null_term)

    def without_dust(self, weights: Floats) -> Floats:
        """Solvers leave dust where a weight is zero, and only exact zeros save work."""
        kept = np.where(weights * self.observations.total > 1e-7, weights, 0.0)
        return kept / kept.sum()

    def start(self, weights: Floats, omega: Floats) -> Point:
        """The expansion at these parameters, or as near them as every observation has a likelihood."""
        even = spread_weights(weights.size, 0.5)
        for retreat in (0.0, 0.01, 1.0):
            if point := self.expand((1 - retreat) * weights + retreat * even, (1 - retreat) * omega):
                return point
        raise ValueError("An observation has no likelihood under any prior scale. Leave `scales` unset.")

    def partials(self, weights: Floats, omega: Floats) -> Floats:
        """Each likelihood's derivatives by (pi, omega), in NumPy: slow, and a check on the kernels."""
        columns = []
        for block in self.observations.blocks(self.scales.size):
            density, centre, share, *_ = likelihood_terms(block, self.scales)
            by_degree = [np.zeros_like(density), density]
            for degree in range(omega.size):
                by_degree.append(centre * by_degree[-1] - degree * share * by_degree[-2])
            expectations = np.sum(by_degree[1:], axis=2)
            by_weight = np.tensordot(noise_series(omega), expectations, 1)
            columns.append(
                np.vstack((by_weight, standardisers(omega.size)[:, None] * (weights @ expectations[1:])))
            )
        return np.hstack(columns)

    @cached_property
    def _densities(self) -> tuple[Floats, Floats]:
        """Scales x observations under independent noise, and the observations' log units."""
        densities = np.empty((self.scales.size, self.observations.x.size))
        log_unit = np.empty(self.observations.x.size)
        for block in self.observations.blocks(self.scales.size):
            terms = likelihood_terms(block, self.scales)
            densities[:, block.rows], log_unit[block.rows] = terms.density.sum(axis=1), terms.log_unit
        return densities, log_unit

    def _expand_mixture(
        self, weights: Floats, floor: Floats | None
    ) -> tuple[float, Floats, Floats, Floats] | None:
        """As `expand_compiled`. Without omega the densities are fixed, and no kernel is needed."""
        (densities, log_unit), counts = self._densities, self.observations.counts
        likelihoods = weights @ densities
        if not (likelihoods > (0.0 if floor is None else floor)).all():
            return None
        counts = np.ones(likelihoods.size) if counts is None else counts
        root_counts = np.sqrt(counts)
        scores = densities * (root_counts / likelihoods)
        loglik = float(counts @ (np.log(likelihoods) + log_unit))
        return loglik, likelihoods, scores @ root_counts, scores @ scores.T

    def expand(self, weights: Floats, omega: Floats, floor: Floats | None = None) -> Point | None:
        """The objective and its derivatives, or None if a likelihood is not above its `floor`."""
        if self.null_pull and weights[0] <= 0:
            return None
        n_scales = weights.size
        if omega.size or n_scales * self.observations.x.size > _KEPT_TERMS:
            expansion = expand_compiled(self.observations, self.scales, weights, omega, floor)
        else:
            expansion = self._expand_mixture(weights, floor)
        if expansion is None:
            return None
        loglik, likelihoods, gradient, curvature = expansion
        gradient[:n_scales] -= self.weight_costs
        if self.null_pull:
            gradient[0] += self.null_pull / weights[0]
            curvature[0, 0] += self.null_pull / weights[0] ** 2
        return Point(weights, omega, loglik - self.penalty(weights, omega), likelihoods, gradient, curvature)


def spread_weights(n_scales: int, signal: float) -> Floats:
    """The share `signal`, spread evenly over the non-null scales."""
    weights = np.append(1 - signal, np.full(n_scales - 1, signal / max(n_scales - 1, 1)))
    return weights / weights.sum()
