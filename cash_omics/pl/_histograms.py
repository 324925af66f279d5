"""Histograms of z-scores and p-values, against what noise alone would give."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri
from scipy.stats import norm

from .. import baselines
from .._typing import Floats
from .._warnings import DataWarning, warn
from ._arguments import check_count, check_positive, documented
from ._comparisons import Levels, PlottedComparison, Source, select
from ._figure import draw_each
from ._style import FITTED, GREEN, LIGHT, SKY, THEORETICAL, UPPER_LEFT, UPPER_RIGHT, Style, decorate

NOISE_LABEL = r"Fitted noise $\times\ \pi_0$"


@documented
def z_histogram(
    adata_or_fit: Source,
    group: Levels = None,
    *,
    within: Levels = None,
    key: str = "cash",
    log: bool = False,
    band: bool = True,
    empirical_null: bool = False,
    bins: int | None = None,
    max_z: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | Figure | None:
    """The z-scores, with N(0, 1) and the fitted noise density scaled by pi0.

    What rises above the fitted noise is what the model takes for signal.

    Parameters
    ----------
    {source}
    log
        Use a logarithmic density axis, on which the tails show.
    band
        Shade the range that holds 95% of all-null histograms with this data's correlation. It needs
        the residuals, so results from cells, from other tools and from arrays have none.
    empirical_null
        Add the normal null of :func:`cash_omics.baselines.locfdr`, scaled by its own pi0.
    bins
        The number of bins. By default it grows with the number of genes.
    max_z
        Draw from ``-max_z`` to ``max_z``. By default far outliers are left off, and counted in the heading.
    {output}

    Examples
    --------
    {example}
    >>> ax = co.pl.z_histogram(adata, empirical_null=True, show=False)
    """
    if bins is not None:
        check_count(bins, "bins", minimum=1)
    if max_z is not None:
        check_positive(max_z, "max_z")
    draw = partial(
        draw_z_histogram, log=log, band=band, empirical_null=empirical_null, bins=bins, max_z=max_z
    )
    return draw_each(select(adata_or_fit, group, within, key), draw, legend=UPPER_LEFT, ax=ax, show=show)


def draw_z_histogram(
    ax: Axes,
    comparison: PlottedComparison,
    *,
    log: bool = False,
    band: bool = True,
    empirical_null: bool = False,
    bins: int | None = None,
    max_z: float | None = None,
) -> str:
    z, fit = comparison.z, comparison.fit
    limit = max_z or z_limit(z, 1.0 if log else 0.995)
    counts, edges = np.histogram(z, bins or int(np.clip(len(z) ** 0.5, 15, 100)), (-limit, limit))
    one_gene = 1 / (len(z) * (edges[1] - edges[0]))
    ax.stairs(counts * one_gene, edges, fill=True, color=LIGHT, label="Observed")
    peaks = [counts.max() * one_gene]

    diagnostics = comparison.diagnostics
    if band and len(diagnostics.band_edges):
        centres = (diagnostics.band_edges[1:] + diagnostics.band_edges[:-1]) / 2
        lower, upper = diagnostics.band_lower, diagnostics.band_upper
        ax.fill_between(
            centres, lower, upper, color=SKY, alpha=0.35, lw=0, zorder=1.5, label="Correlation alone"
        )
        peaks.append(upper.max())

    grid = np.linspace(-limit, limit, 801)
    curves = [(norm.pdf(grid), THEORETICAL, "N(0, 1)"), (fit.pi0 * fit.null_pdf(grid), FITTED, NOISE_LABEL)]
    if empirical_null:
        try:
            null = baselines.locfdr(z)
        except ValueError as error:
            warn(f"The empirical null of {comparison.title or 'the fit'} is not drawn. {error}", DataWarning)
        else:
            style: Style = {"color": GREEN, "linestyle": "-.", "linewidth": 1.5}
            curves.append((null.pi0 * norm.pdf(grid, null.mean, null.sd), style, "Empirical null"))
    for density, style, label in curves:
        ax.plot(grid, density, **style, label=label)
        peaks.append(density.max())

    if log:
        ax.set_yscale("log")
        ax.set_ylim(one_gene / 3, max(peaks) * (max(peaks) / one_gene) ** 0.4)
    else:
        ax.set_ylim(0, 1.06 * max(peaks))
    ax.set_xlim(-limit, limit)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    decorate(ax, xlabel="z", ylabel="Density")
    outside = len(z) - counts.sum()
    extent = f"{outside:,} beyond ±{limit:.3g}" if outside else f"n = {len(z):,}"
    return rf"$\pi_0$ = {fit.pi0:.2f}, noise sd {fit.noise.sd:.2f}, {extent}"


def z_limit(z: Floats, coverage: float = 1.0) -> float:
    """Wide enough for an ordinary study. On cells z reaches hundreds, which would hide the noise."""
    size = np.abs(z)
    return float(np.ceil(np.clip(np.quantile(size, coverage), 5, 10 if np.quantile(size, 0.9) < 10 else 20)))


@documented
def pvalue_histogram(
    adata_or_fit: Source,
    group: Levels = None,
    *,
    within: Levels = None,
    key: str = "cash",
    bins: int = 40,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | Figure | None:
    """The two-sided p-values, with the uniform density and what the fitted noise gives, scaled by pi0.

    Correlated noise alone can make a peak near 0. :func:`z_histogram` tells it from signal better.

    Parameters
    ----------
    {source}
    bins
        The number of bins.
    {output}

    Examples
    --------
    {example}
    >>> ax = co.pl.pvalue_histogram(adata, show=False)
    """
    check_count(bins, "bins", minimum=1)
    draw = partial(draw_pvalue_histogram, bins=bins)
    return draw_each(select(adata_or_fit, group, within, key), draw, legend=UPPER_RIGHT, ax=ax, show=show)


def draw_pvalue_histogram(ax: Axes, comparison: PlottedComparison, *, bins: int = 40) -> str:
    fit, p = comparison.fit, comparison.table["pvalue"].to_numpy()
    density, edges = np.histogram(p, bins, (0, 1), density=True)
    lower = ndtri(edges[1:] / 2)
    noise = bins * np.diff(fit.null_cdf(lower) + 1 - fit.null_cdf(-lower), prepend=0)
    ax.stairs(density, edges, fill=True, color=LIGHT, label="Observed")
    ax.axhline(1, **THEORETICAL, label="Uniform")
    ax.stairs(fit.pi0 * noise, edges, baseline=None, **FITTED, label=NOISE_LABEL, zorder=3)
    ax.set(xlim=(0, 1), ylim=(0, max(1.05 * density.max(), 1.5 * density[bins // 2 :].max())))
    decorate(ax, xlabel="p-value", ylabel="Density")
    return f"{np.mean(p < 0.05):.1%} below 0.05"
