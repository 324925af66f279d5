"""False discovery proportions and power in simulations."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._access._labels import as_list, match_level
from .._messages import not_found
from ._arguments import Save, documented
from ._colours import CASH, CATEGORIES, DARK, GREY
from ._comparisons import Levels, check_room
from ._figure import canvas, divide, finish
from ._style import GUIDE, LEGEND, decorate, headline, plain, wrapped

_COLUMNS = ("pi0", "method", "fdp", "power", "fdr")
_MAX_ROWS = 50


@documented
def calibration(
    frame: pd.DataFrame,
    group: Levels = None,
    *,
    within: Levels = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Figure | None:
    """The false discovery proportion (FDP) and power of each method, from :func:`cash_omics.tl.calibrate`.

    Boxes show the quartiles, whiskers the 5th and 95th percentiles, dots the rest, and a cross the mean.
    A good method has its FDP near the dotted nominal level in every replicate, not only on average.
    The FDP axis is on a square-root scale.

    Parameters
    ----------
    frame
        The table that `calibrate` returned.
    group, within
        The comparisons to draw, a row of panels each: one label, several, or by default all.
    {output}

    Examples
    --------
    >>> import cash_omics as co
    >>> frame = co.tl.calibrate(co.datasets.golub(), "group", n_replicates=2)
    >>> figure = co.pl.calibration(frame, show=False)
    """
    parts = _by_comparison(frame, group, within)
    methods = list(frame["method"].unique())
    with canvas(ax, 9, 0.5 + 3.1 * len(parts)) as whole:
        figure, grid = divide(whole, len(parts), 2)
        for row, (title, part) in enumerate(parts.items()):
            errors, power = (figure.add_subplot(grid[row, column]) for column in range(2))
            handles = draw_boxes(errors, part, "fdp", by="pi0", methods=methods)
            levels = part["fdr"].unique()
            for level in levels:
                errors.axhline(level, **GUIDE)
            draw_boxes(power, part[part["pi0"] < 1], "power", by="pi0", methods=methods)
            decorate(errors, xlabel=r"Share of null genes, $\pi_0$", ylabel="False discovery proportion")
            decorate(power, xlabel=r"Share of null genes, $\pi_0$", ylabel="Power")
            headline(errors, wrapped(title, 44, 2), f"Nominal FDR {', '.join(map('{:g}'.format, levels))}")
            headline(power, "", f"{part.groupby(['pi0', 'method'], observed=True).size().max()} replicates")
        names = [plain(method) for method in methods]
        if ax is None:
            figure.legend(handles, names, loc="outside upper center", ncols=6, frameon=False)
        else:
            power.legend(handles, names, loc="upper right", **LEGEND)
    return finish(figure, ax, show, save)


def _by_comparison(frame: pd.DataFrame, group: Levels, within: Levels) -> dict[str, pd.DataFrame]:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"Pass the DataFrame that co.tl.calibrate returned, not {type(frame).__name__}.")
    if missing := [name for name in _COLUMNS if name not in frame]:
        raise KeyError(f"The table lacks {', '.join(missing)}. Pass the one that co.tl.calibrate returned.")
    titles = pd.Series("", index=range(len(frame)), dtype=object)
    chosen = np.ones(len(frame), dtype=bool)
    for name, labels, joint in (("group", group, ""), ("within", within, " in ")):
        column = np.array(
            ["" if pd.isna(x) else str(x) for x in frame.get(name, [None] * len(frame))], object
        )
        levels = [level for level in pd.unique(column) if level]
        wanted = {label: match_level(label, levels) for label in as_list(labels)}
        for label, level in wanted.items():
            if level is None:
                raise KeyError(not_found(label, levels, what=f"in the table's column {name!r}"))
        chosen &= np.array([not wanted or level in wanted.values() for level in column], dtype=bool)
        titles += [joint + level if level else "" for level in column]
    if not chosen.any():
        raise ValueError("The table has no rows to draw.")
    parts = dict(iter(frame[chosen].groupby(titles[chosen].to_numpy(), sort=False)))
    check_room(len(parts), _MAX_ROWS)
    return parts


def draw_boxes(ax: Axes, frame: pd.DataFrame, column: str, *, by: str, methods: Sequence[str]) -> list[Patch]:
    """A box per method at each level of `by`. Returns each method's legend handle."""
    usual = {"cash": CASH, "BH": GREY}
    others = cycle(CATEGORIES)
    colours = {method: usual.get(method) or next(others) for method in methods}
    width, levels = 0.8 / len(methods), []
    for place, (level, part) in enumerate(frame.groupby(by, observed=True)):
        levels.append(f"{level:g}" if isinstance(level, float) else plain(level))
        for slot, (method, colour) in enumerate(colours.items()):
            values = part.loc[part["method"] == method, column].dropna()
            if values.empty:
                continue
            line = {"color": colour, "linewidth": 1}
            ax.boxplot(
                values,
                positions=[place - 0.4 + (slot + 0.5) * width],
                widths=0.8 * width,
                whis=(5, 95),
                flierprops={"marker": ".", "markersize": 3, "markerfacecolor": colour, "markeredgewidth": 0},
                showmeans=True,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": to_rgba(colour, 0.45), "edgecolor": colour},
                whiskerprops=line,
                capprops=line,
                medianprops=line | {"linewidth": 1.8},
                meanprops={"marker": "x", "markeredgecolor": DARK, "markersize": 4},
            )
    ax.set_xticks(range(len(levels)), levels)
    ax.set_xlim(-0.5, max(len(levels), 1) - 0.5)
    if column == "fdp":
        ax.set_yscale(
            "function", functions=(lambda y: np.sign(y) * np.abs(y) ** 0.5, lambda y: y * np.abs(y))
        )
        ax.set_yticks(ticks := [0, 0.01, 0.05, 0.1, 0.2, 0.5, 1], map("{:g}".format, ticks))
        ax.set_yticks([], minor=True)
        ax.set_ylim(-0.0004, 1.04)
    else:
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    return [Patch(facecolor=to_rgba(colour, 0.45), edgecolor=colour) for colour in colours.values()]
