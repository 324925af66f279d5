"""cash with its noise anchored from outside the histogram. docs/anchored.md has the method."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._sorting import distinct_values
from .._typing import Bools, Floats
from ._estimation import MIN_FOR_NOISE, solve
from ._inputs import Inputs
from ._noise import Noise
from ._observations import Observations
from ._posterior import tail_means
from ._prior import Prior
from ._problem import Problem
from ._result import CashFit, spread_over
from ._step_up import step_up
from ._student import NORMAL_DF
from ._summarise import summarise

_SMALLEST_SCALE, _SCALE_RATIO = 0.5, 1.5
_NULL_PULL = 9.0


def fit_anchored(inputs: Inputs, *, belief: float, caution: float, telling: Bools) -> CashFit:
    """Fit the prior of x / s under t noise whose width is set by the `belief` in signal, from 0 to 1.

    No q-value is below `caution` times Storey's.
    Only the observations that are `telling` shape the fit. The others get a q-value of 1.
    """
    everything = inputs.observations()
    kept = telling[inputs.used]
    df = np.full(kept.sum(), np.inf) if everything.df is None else everything.df[kept]
    t = (everything.x / everything.s)[kept]
    scale = _noise_scale(t, df, belief)
    t /= scale

    unit = scale * float(np.median(everything.s))
    steps = max(int(np.ceil(np.log(np.abs(t).max(initial=1) / _SMALLEST_SCALE) / np.log(_SCALE_RATIO))), 3)
    scales = np.append(0.0, _SMALLEST_SCALE * _SCALE_RATIO ** np.arange(steps + 1))
    binned = Observations(t, np.ones(t.size), df).binned()
    problem = Problem(binned, scales, _NULL_PULL, np.zeros(scales.size), np.zeros(0))
    solution, solver = solve(problem, "sqp")
    prior = Prior(problem.without_dust(solution.weights), scales * unit)
    noise, penalty = Noise(solution.omega, scale=scale), problem.penalty(prior.weights, solution.omega)
    fit = summarise(inputs, prior, noise, alpha=1.0, penalty=penalty, solution=solution, solver=solver)

    # Twice the chance of a wrong sign, a null counting half: the same whether faint effects are called null.
    rate = np.clip(2 * fit.lfsr - fit.lfdr, 0, 1)[inputs.used]
    qvalue = np.ones(kept.size)
    qvalue[kept] = np.maximum(tail_means(rate[kept]), caution * _storey(t, df))
    return replace(fit, qvalue=spread_over(inputs.used, np.minimum(qvalue, 1.0)))


def _noise_scale(t: Floats, df: Floats, belief: float) -> float:
    """From 1, where signal is certain, to the width of the histogram, where there is no sign of it."""
    if t.size < MIN_FOR_NOISE:
        return 1.0
    distinct, position = distinct_values(np.minimum(df, NORMAL_DF))
    centre = np.median(np.abs(t) / special.stdtrit(distinct, 0.75)[position])
    return float(max(centre, 1.0) ** (1 - belief))


def _storey(t: Floats, df: Floats) -> Floats:
    """Storey's q-values. They are a floor, since a unimodal prior can take true nulls for faint effects."""
    pvalue = 2 * special.stdtr(np.minimum(df, NORMAL_DF), -np.abs(t))
    return min(2 * (np.count_nonzero(pvalue > 0.5) + 1) / t.size, 1.0) * step_up(pvalue)
