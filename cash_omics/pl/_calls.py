"""Which genes a scatter plot colours and names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._typing import Bools, Floats
from ._arguments import RATE_NAMES, Rate, check_count, check_probability, check_rate
from ._comparisons import PlottedComparison, best_first, known_genes, rows_of
from ._labels import label_points
from ._style import BLUE, DARK, LIGHT, VERMILION, Style

_MAX_LABELS = 200


@dataclass(frozen=True)
class Calls:
    rate: Rate
    threshold: float
    labels: int | list[str]

    @classmethod
    def checked(
        cls,
        comparisons: Sequence[PlottedComparison],
        rate: Rate,
        threshold: float,
        labels: int | Sequence[str],
    ) -> Self:
        check_rate(rate)
        check_probability(threshold, "threshold")
        if isinstance(labels, Iterable):
            return cls(rate, threshold, known_genes(comparisons, labels))
        check_count(labels, "labels", minimum=0)
        return cls(rate, threshold, labels)

    def scatter(
        self, ax: Axes, table: pd.DataFrame, x: Floats, y: Floats, off_scale: Bools | None = None
    ) -> str:
        """Draw a dot per row of `table`, and say how many are called."""
        called, up = table[self.rate].to_numpy() <= self.threshold, table["log2fc"].to_numpy() > 0
        triangle = np.zeros(len(table), bool) if off_scale is None else off_scale
        for rows, colour, size, label in (
            (~called, LIGHT, 2.2, "Not called"),
            (called & ~up, BLUE, 3, "Down"),
            (called & up, VERMILION, 3, "Up"),
        ):
            style: Style = {
                "color": colour,
                "linestyle": "",
                "markeredgewidth": 0,
                "alpha": 0.75,
                "rasterized": True,
            }
            ax.plot(
                x[rows & ~triangle], y[rows & ~triangle], marker="o", markersize=size, label=label, **style
            )
            if np.any(rows & triangle):
                ax.plot(x[rows & triangle], y[rows & triangle], marker="^", markersize=5.5, **style)
        if triangle.any():
            ax.plot([], [], "^", color=DARK, markersize=3, label="Underflows to 0")

        if isinstance(self.labels, list):
            named = rows_of(table, self.labels)
        else:
            named = best_first(table, self.rate)[: min(self.labels, called.sum())]
        named, points = named[:_MAX_LABELS], np.column_stack([x, y])
        label_points(ax, points[named], table["name"].to_numpy()[named], points[called])
        limit = f"{RATE_NAMES[self.rate]} ≤ {self.threshold:g}"
        return f"{np.sum(called & ~up):,} down, {np.sum(called & up):,} up at {limit}"
