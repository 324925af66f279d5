"""From a solved problem to the fit of every observation."""

from ._inputs import Inputs
from ._noise import Noise
from ._posterior import Posterior, tail_means
from ._prior import Prior
from ._problem import Solution
from ._result import CashFit, spread_over


def summarise(
    inputs: Inputs,
    prior: Prior,
    noise: Noise,
    *,
    alpha: float,
    penalty: float,
    solution: Solution,
    solver: str,
) -> CashFit:
    summaries = Posterior(inputs.observations().in_prior_units(alpha), prior, noise).summaries()
    loglik, used = float(summaries.log_density.sum()), inputs.used
    return CashFit(
        x=inputs.x,
        s=inputs.s,
        df=inputs.df,
        lfdr=spread_over(used, summaries.lfdr),
        lfsr=spread_over(used, summaries.lfsr),
        qvalue=spread_over(used, tail_means(summaries.lfdr)),
        svalue=spread_over(used, tail_means(summaries.lfsr)),
        posterior_mean=spread_over(used, summaries.mean),
        posterior_sd=spread_over(used, summaries.sd),
        prior=prior,
        noise=noise,
        objective=loglik - penalty,
        loglik=loglik,
        converged=bool(solution.converged),
        residual=float(solution.residual),
        solver=solver,
        n_iter=solution.n_iter,
        alpha=alpha,
        index=inputs.index,
    )
