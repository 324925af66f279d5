"""One feasible step of the fast solver, found by cutting planes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ._positivity import GRID, positivity
from ._problem import Point, Problem
from ._programme import Programme, build_programme

COARSE_CUTS = np.arange(0, GRID.size, 500)
# A density that touches zero moves its point of contact, so each dip is fenced on both sides.
_FENCE = np.array([-200, -60, -15, -4, -1, 0, 1, 4, 15, 60, 200])
_NEARLY_TOUCHING = 1e-4
_MAX_ROUNDS = 20


class Step(NamedTuple):
    weights: Floats
    omega: Floats
    gain: float
    """What the quadratic model expects from this step."""
    bound: float
    """What it expects with f >= 0 at the cuts only: no feasible step can beat that."""
    cuts: Ints
    """Where to require f >= 0 next time."""


def propose_step(
    problem: Problem, point: Point, cuts: Ints, tolerance: float, solve: Callable[[Programme], Floats | None]
) -> Step | None:
    """A step with at least half the best expected gain, or None if the programme could not be solved."""
    n_scales, step = point.weights.size, None
    for _ in range(_MAX_ROUNDS):
        change = solve(build_programme(point, problem.omega_costs, cuts))
        if change is None:
            break
        weights = problem.without_dust(point.weights + change[:n_scales])
        relaxed = point.omega + change[n_scales : point.gradient.size]
        bound = _expected_gain(problem, point, weights, relaxed)
        if not relaxed.size:
            return Step(weights, relaxed, bound, bound, cuts)
        constraint = positivity(relaxed.size)
        dips, margins = constraint.lowest(relaxed)
        omega = constraint.repair(relaxed, margins)
        gain = bound if omega is relaxed else _expected_gain(problem, point, weights, omega)
        fences = (dips[margins < _NEARLY_TOUCHING, None] + _FENCE).ravel()
        step = Step(weights, omega, gain, bound, _union(COARSE_CUTS, fences))
        if gain >= 0.5 * bound or bound < tolerance or (more := _union(cuts, fences)).size == cuts.size:
            break
        cuts = more
    return step


def _union(cuts: Ints, fences: Ints) -> Ints:
    """A fence beyond the grid falls on its end, which is always a cut."""
    chosen = np.zeros(GRID.size, dtype=bool)
    chosen.put(cuts, True)
    chosen.put(fences, True, mode="clip")
    return chosen.nonzero()[0]


def _expected_gain(problem: Problem, point: Point, weights: Floats, omega: Floats) -> float:
    change = np.concatenate((weights - point.weights, omega - point.omega))
    smooth = point.gradient.dot(change) - 0.5 * point.curvature.dot(change).dot(change)
    return float(smooth - problem.omega_costs.dot(np.abs(omega) - np.abs(point.omega)))
