"""The two fitted distributions: the prior on effects and the noise."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import norm

from ..core import gaussian_derivatives
from ._arguments import documented
from ._comparisons import Levels, PlottedComparison, Source, select
from ._figure import draw_each
from ._style import (
    BLUE,
    DARK,
    FITTED,
    GREEN,
    GUIDE,
    LIGHT,
    ORANGE,
    PURPLE,
    THEORETICAL,
    UPPER_LEFT,
    UPPER_RIGHT,
    decorate,
)

_TERMS = (
    ("1 (shift)", ORANGE, ":"),
    ("2 (spread)", BLUE, "-"),
    ("3 (skew)", PURPLE, "-."),
    ("4", GREEN, "-"),
)


@documented
def prior_cdf(
    adata_or_fit: Source,
    group: Levels = None,
    *,
    within: Levels = None,
    key: str = "cash",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | Figure | None:
    """The fitted distribution of true effects, beside that of their raw estimates.

    The jump at 0 is pi0. Where effects scale with their standard errors (`fit.alpha` above 0, as under
    the t likelihood), the prior drawn is that of a gene with the median standard error.

    Parameters
    ----------
    {source}
    {output}

    Examples
    --------
    {example}
    >>> ax = co.pl.prior_cdf(adata, show=False)
    """
    comparisons = select(adata_or_fit, group, within, key)
    return draw_each(comparisons, draw_prior_cdf, legend=UPPER_LEFT, ax=ax, show=show)


def draw_prior_cdf(ax: Axes, comparison: PlottedComparison) -> str:
    fit, estimates = comparison.fit, np.sort(comparison.table["log2fc"])
    limit = 1.1 * np.quantile(np.abs(estimates), 0.995) or 1.0
    half = limit * np.linspace(1e-4, 1, 200) ** 2
    grid = np.concatenate([-half[::-1], half])
    observed = np.searchsorted(estimates, grid, side="right") / len(estimates)
    ax.plot(grid, observed, color=LIGHT, linewidth=2.6, label="Raw estimates")
    ax.plot(grid, fit.prior.cdf(grid), **FITTED, label="Fitted prior")
    ax.set_xlim(-limit, limit)
    decorate(ax, xlabel=comparison.effect_name, ylabel="Cumulative probability")
    return rf"$\pi_0$ = {fit.pi0:.2f}" + (", prior at the median standard error" if fit.alpha else "")


@documented
def omega(
    adata_or_fit: Source,
    group: Levels = None,
    *,
    within: Levels = None,
    key: str = "cash",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | Figure | None:
    """The fitted weight of each Gaussian derivative in the noise density.

    Independent noise has all weights 0. Even orders inflate (positive) or deflate the shoulders; odd
    ones shift and skew. :func:`noise_terms` draws what each contributes.

    Parameters
    ----------
    {source}
    {output}

    Examples
    --------
    {example}
    >>> ax = co.pl.omega(adata, show=False)
    """
    comparisons = select(adata_or_fit, group, within, key)
    return draw_each(comparisons, _draw_omega, legend=UPPER_RIGHT, ax=ax, show=show)


def _draw_omega(ax: Axes, comparison: PlottedComparison) -> str:
    weights = comparison.fit.noise.omega
    orders = np.arange(1, len(weights) + 1)
    for first, colour, label in ((1, BLUE, "Even: spread"), (0, ORANGE, "Odd: shift, skew")):
        ax.bar(orders[first::2], weights[first::2], color=colour, width=0.7, label=label)
    ax.axhline(0, color=DARK, linewidth=0.8)
    size = np.abs(weights).max(initial=0.05)
    ax.set_xlim(0.4, max(len(weights), 1) + 0.6)
    ax.set_ylim(weights.min(initial=0) - 0.1 * size, weights.max(initial=0) + 0.3 * size)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    decorate(ax, xlabel="Order $l$", ylabel=r"$\omega_l$")
    return _noise_moments(comparison)


@documented
def noise_terms(
    adata_or_fit: Source,
    group: Levels = None,
    *,
    within: Levels = None,
    key: str = "cash",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | Figure | None:
    """The fitted noise density as a sum: N(0, 1) and each Gaussian derivative times its weight omega.

    Parameters
    ----------
    {source}
    {output}

    Examples
    --------
    {example}
    >>> ax = co.pl.noise_terms(adata, show=False)
    """
    comparisons = select(adata_or_fit, group, within, key)
    return draw_each(comparisons, _draw_noise_terms, legend=UPPER_LEFT, ax=ax, show=show)


def _draw_noise_terms(ax: Axes, comparison: PlottedComparison) -> str:
    noise, grid = comparison.fit.noise, np.linspace(-6, 6, 481)
    terms = noise.omega[:, None] * gaussian_derivatives(grid, len(noise.omega))[1:]
    ax.axhline(0, **GUIDE)
    ax.plot(grid, noise.pdf(grid), **FITTED, label="Fitted noise", zorder=3)
    ax.plot(grid, norm.pdf(grid), **THEORETICAL, label="N(0, 1)")
    for term, (name, colour, dashes) in zip(terms, _TERMS, strict=False):
        ax.plot(grid, term, color=colour, linestyle=dashes, linewidth=1.2, label=f"Order {name}")
    for place, term in enumerate(terms[len(_TERMS) :]):
        ax.plot(grid, term, color=LIGHT, linewidth=0.8, zorder=1, label=None if place else "Higher orders")
    ax.set_xlim(-6, 6)
    decorate(ax, xlabel="z", ylabel="Density")
    return _noise_moments(comparison)


def _noise_moments(comparison: PlottedComparison) -> str:
    noise = comparison.fit.noise
    return f"Noise mean {noise.mean:z.2f}, sd {noise.sd:.2f}"
