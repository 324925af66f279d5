"""From checked inputs to a fit. Raises no warnings, so that it can run on threads."""

from typing import NamedTuple

import numpy as np

from ._inputs import Inputs
from ._noise import Noise
from ._prior import Prior, default_scales
from ._problem import Problem, Solution
from ._result import CashFit
from ._settings import MAX_SCALES, Settings
from ._small_effects import likeness_to_noise, review
from ._sqp import solve_sqp
from ._summarise import summarise

# With fewer observations, the ten free coefficients of the noise density follow chance.
MIN_FOR_NOISE = 200
# The conic solver takes minutes a round beyond this.
MAX_FOR_CONIC = 100_000
_FALLBACK_ROUNDS = 20


class Outcome(NamedTuple):
    fit: CashFit
    caution: str | None
    """Set if the noise was fixed at N(0, 1) for want of observations, or the effects may be noise."""


def fit_model(inputs: Inputs, settings: Settings) -> Outcome:
    problem, alpha = pose(inputs, settings)
    observations, too_few = problem.observations, problem.omega_costs.size < settings.order
    solution, solver = solve(problem, settings.solver)
    caution = None
    if settings.scales is None and problem.weight_costs.any() and problem.omega_costs.size:
        cautious, caution = review(problem, solution.weights)
        if cautious is not None:
            problem, (solution, solver) = cautious, solve(cautious, settings.solver)
    prior = Prior(problem.without_dust(solution.weights), problem.scales)
    omega = np.zeros(settings.order) if too_few else solution.omega
    penalty = problem.penalty(prior.weights, solution.omega)
    fit = summarise(
        inputs, prior, Noise(omega), alpha=alpha, penalty=penalty, solution=solution, solver=solver
    )
    return Outcome(fit, too_few_for_noise(observations.x.size, "observations") if too_few else caution)


def too_few_for_noise(count: int, unit: str) -> str:
    return (
        f"{count} {unit} are too few to estimate a noise density ({MIN_FOR_NOISE} are needed), so "
        "correlation is not allowed for. Fit all measured genes and select afterwards."
    )


def pose(inputs: Inputs, settings: Settings) -> tuple[Problem, float]:
    """The problem to solve, and the alpha that its observations were rescaled by."""
    if inputs.df is not None:
        settings = settings.for_t_likelihood(int(inputs.used.sum()))
    alpha = float(settings.alpha or 0)
    observations = inputs.observations().in_prior_units(alpha)
    scales, cost = settings.own_scales(), settings.small_effect_cost
    if scales is None:
        scales = default_scales(observations.x, observations.s)
        if cost:  # it leaves no weight on smaller scales, so they are not worth computing
            scales = scales[(scales == 0) | (scales >= min(np.median(observations.s) / 2, scales[-1]))]
    if scales.size > MAX_SCALES:
        raise ValueError(
            f"The prior would have {scales.size} scales, and the limit is {MAX_SCALES}. Check x and s for "
            "values that are many orders of magnitude off, or pass fewer `scales`."
        )
    omega_costs = settings.omega_costs()
    problem = Problem(
        observations,
        scales,
        null_pull=settings.null_weight - 1.0,
        weight_costs=cost * likeness_to_noise(observations.s, scales) if cost else np.zeros(scales.size),
        omega_costs=omega_costs if observations.x.size >= MIN_FOR_NOISE else omega_costs[:0],
    )
    return problem, alpha


def solve(problem: Problem, solver: str) -> tuple[Solution, str]:
    """The solution, and the name of the solver it came from."""
    if solver == "conic" and problem.observations.x.size > MAX_FOR_CONIC:
        raise ValueError(
            f'solver="conic" takes at most {MAX_FOR_CONIC:,} observations, as it needs minutes for a tenth '
            f'of that; got {problem.observations.x.size:,}. Use solver="sqp", the default.'
        )
    fast = solve_sqp(problem) if solver == "sqp" else None
    if fast is not None and (fast.converged or problem.observations.x.size > MAX_FOR_CONIC):
        return fast, "sqp"
    from ._conic import solve_conic

    return (solve_conic(problem) if fast is None else solve_conic(problem, fast, _FALLBACK_ROUNDS)), "conic"
