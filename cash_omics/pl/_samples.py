"""The samples: who resembles whom, how deep each is, and what the correlated noise goes with."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .._access._labels import is_numeric
from .._store import Stored
from .._store._lookup import matching
from .._typing import Bools, Floats
from ._arguments import Save, check_count, documented
from ._colours import ALERT, CASH, CATEGORIES, DARK, GREY, LIGHT
from ._comparisons import Levels, check_room
from ._figure import canvas, divide, finish
from ._labels import label_points
from ._sample_structure import N_VARIABLE_GENES, OUTLYING, principal_components, remoteness, residual_factors
from ._strata import Stratum, stratum_of
from ._style import BESIDE, GUIDE, decorate, headline, shortened, wrapped

_MAX_STRATA = 40
_MAX_NAMED = 30
_MAX_BESIDE = 16
_MARKERS = "os^Dv"


@documented
def samples(
    adata: AnnData,
    color: str | None = None,
    *,
    within: Levels = None,
    key: str = "cash",
    components: tuple[int, int] = (1, 2),
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Figure | None:
    """The samples' principal components, their library sizes, and what the correlated noise goes with.

    Outlying samples are ringed and named. The third panel holds the residuals' leading factors, which make
    genes correlate, against each column of `obs`. A starred column is a candidate for the model.

    Parameters
    ----------
    adata
        An AnnData with a stored result on samples or pseudobulk.
    color
        The `obs` column to colour by, as it was at the analysis. By default, what was tested.
    within
        The levels to draw, a row of panels each: one label, several, or by default all.
    key
        The `key_added` of the run.
    components
        The two principal components to draw, from 1.
    {output}

    Examples
    --------
    {example}
    >>> figure = co.pl.samples(adata, show=False)
    """
    if np.shape(components) != (2,):
        raise ValueError(f"components must be two numbers, such as (1, 2); got {components!r}.")
    for component in components:
        check_count(component, "components", minimum=1)
    stored = Stored(adata, key)
    names = dict.fromkeys(stored.comparisons[i].within for i in matching(stored, None, within))
    check_room(len(names), _MAX_STRATA)
    strata = [stratum_of(stored, name) for name in names]
    shown = [each.groups if color is None else each.column(color, "color") for each in strata]
    levels = levels_of(shown)
    with canvas(ax, 13, 3.9 * len(strata)) as whole:
        figure, grid = divide(whole, len(strata), 3, width_ratios=[1.15, 1, 0.85])
        for row, (stratum, values) in enumerate(zip(strata, shown, strict=True)):
            scatter, bars, table = (figure.add_subplot(grid[row, place]) for place in range(3))
            distance = remoteness(stratum)
            _draw_components(scatter, stratum, values, levels, components, distance > OUTLYING)
            _draw_sizes(bars, stratum, values, levels, distance)
            _draw_factors(table, stratum)
    return finish(figure, ax, show, save)


def levels_of(columns: list[pd.Series]) -> dict[str, str]:
    """A colour for each level, the same in every stratum."""
    orders = sorted((x.cat.categories for x in columns if not is_numeric(x)), key=len, reverse=True)
    levels = dict.fromkeys(level for order in orders for level in order)
    return {level: CATEGORIES[i % len(CATEGORIES)] for i, level in enumerate(levels)}


def _draw_components(
    ax: Axes, stratum: Stratum, values: pd.Series, levels: dict[str, str], which: tuple[int, int], odd: Bools
) -> None:
    scores, shares = principal_components(stratum.samples)
    if max(which) > len(shares):
        raise ValueError(f"{len(shares)} samples have no component {max(which)}. Choose lower components.")
    points = scores[:, np.subtract(which, 1)]
    x, y = points.T
    size, name = 42 if len(points) <= 60 else 18, shortened(values.name, 24)
    if is_numeric(values):
        dots = ax.scatter(x, y, c=values, s=size, cmap="viridis")
        ax.figure.colorbar(dots, ax=ax, label=name)
    for i, (level, colour) in enumerate(levels.items()):
        if (rows := (values == level).to_numpy()).any():
            label, marker = f"{shortened(level, 24)} ({rows.sum()})", _MARKERS[i % len(_MARKERS)]
            ax.scatter(x[rows], y[rows], s=size, color=colour, marker=marker, linewidths=0, label=label)
    if (missing := values.isna().to_numpy()).any():
        ax.scatter(x[missing], y[missing], s=size, color=LIGHT, marker="x", label="missing")
    if 0 < len(ax.collections) <= _MAX_BESIDE and not is_numeric(values):
        handles = list(ax.collections)
        labels = [str(each.get_label()) for each in handles]
        ax.legend(handles, labels, title=name, **BESIDE)
    ax.scatter(x[odd], y[odd], s=4 * size, facecolors="none", edgecolors=ALERT)
    named = np.flatnonzero(odd | (len(points) <= 12))
    named = named[np.argsort(~odd[named], kind="stable")][:_MAX_NAMED]
    label_points(ax, points[named], stratum.names[named], points, radius=5)
    ax.margins(0.15)
    xlabel, ylabel = (f"PC{i} ({shares[i - 1]:.0%} of variance)" for i in which)
    decorate(ax, xlabel=xlabel, ylabel=ylabel)
    n_genes = min(N_VARIABLE_GENES, len(stratum.samples.genes))
    note = f"{len(points):,} samples, {odd.sum() or 'none'} outlying; {n_genes} most variable genes"
    headline(ax, wrapped(stratum.name or "Samples", 40, 2), note)


def _draw_sizes(
    ax: Axes, stratum: Stratum, values: pd.Series, levels: dict[str, str], distance: Floats
) -> None:
    sizes, names = stratum.samples.library_size, stratum.names
    counted = np.isfinite(sizes).all()
    order = np.argsort(
        values.to_numpy() if is_numeric(values) else values.cat.codes.to_numpy(), kind="stable"
    )
    heights, odd = (sizes if counted else distance)[order], distance[order] > OUTLYING
    ax.bar(range(len(order)), heights, color=[levels.get(x, LIGHT) for x in values.iloc[order]])
    ax.scatter(np.flatnonzero(odd), heights[odd], s=40, facecolors="none", edgecolors=ALERT)
    named = range(len(order)) if len(order) <= _MAX_NAMED else []
    ax.set_xticks(named, [shortened(names[order[i]], 16) for i in named], rotation=90, fontsize="x-small")
    xlabel = "" if named else "Samples"
    if counted:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
        decorate(ax, xlabel=xlabel, ylabel="Total counts")
        headline(ax, "Library sizes", f"{sizes.min():,.0f} to {sizes.max():,.0f}")
    else:
        ax.axhline(OUTLYING, **GUIDE)
        decorate(ax, xlabel=xlabel, ylabel="Times the usual distance")
        headline(ax, "Distance from own group", "Not counts, so no library sizes")


def _draw_factors(ax: Axes, stratum: Stratum) -> None:
    shares, explained, clear = residual_factors(stratum)
    headline(ax, "What the noise goes with", "Share of each factor explained; * beyond chance")
    if explained.empty:
        ax.set_axis_off()
        reason = (
            "The samples have no other column to compare"
            if len(shares)
            else "Too few samples for residual factors"
        )
        found = f"\nOne pattern makes {shares[0]:.0%} of the noise" if len(shares) else ""
        ax.text(0.5, 0.5, reason + found, ha="center", color=GREY, fontsize="small", transform=ax.transAxes)
        return
    colours = LinearSegmentedColormap.from_list("explained", ["#F6F6F6", CASH])
    ax.imshow(explained, cmap=colours, vmin=0, vmax=1)
    for (row, place), share in np.ndenumerate(explained.to_numpy()):
        text, colour = f"{share:.0%}{'*' * int(clear[row, place])}", "white" if share > 0.55 else DARK
        ax.text(place, row, text, ha="center", va="center", fontsize="x-small", color=colour)
    ax.set(aspect="auto", ylim=(max(len(explained), 4) - 0.5, -0.5))
    ax.spines["bottom"].set_position(("data", len(explained) - 0.5))
    ax.set_xticks(range(len(shares)), [f"{i}\n{x:.0%}" for i, x in enumerate(shares, 1)], fontsize="small")
    ax.set_yticks(range(len(explained)), [shortened(x, 20) for x in explained.index], fontsize="small")
    decorate(ax, xlabel="Residual factor, and its share", ylabel="")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
