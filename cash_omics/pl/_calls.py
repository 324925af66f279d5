"""Which genes a scatter plot colours and names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes

from .._store._genes import Rate, check_rate
from .._typing import Bools, Floats
from ._arguments import RATE_NAMES, check_count, check_positive, check_probability
from ._colours import DARK, DOWN, LIGHT, UP
from ._comparisons import PlottedComparison
from ._gene_choice import best_first, known_genes, rows_of
from ._labels import label_points
from ._style import Style

_MAX_LABELS = 200


@dataclass(frozen=True)
class Calls:
    rate: Rate
    threshold: float
    labels: int | list[str]
    min_log2fc: float

    @classmethod
    def checked(
        cls,
        comparisons: Sequence[PlottedComparison],
        rate: Rate,
        threshold: float,
        labels: int | Sequence[str],
        min_log2fc: float = 0.0,
    ) -> Self:
        if min_log2fc != 0:
            check_positive(min_log2fc, "min_log2fc")
        check_rate(rate)
        check_probability(threshold, "threshold")
        if isinstance(labels, Iterable):
            return cls(rate, threshold, known_genes(comparisons, labels), min_log2fc)
        check_count(labels, "labels", minimum=0)
        return cls(rate, threshold, labels, min_log2fc)

    def scatter(
        self, ax: Axes, comparison: PlottedComparison, x: Floats, y: Floats, off_scale: Bools | None = None
    ) -> str:
        """Draw a dot per row of the table, and say how many are called."""
        table = comparison.table
        effects = table["log2fc"].to_numpy()
        called = (table[self.rate].to_numpy() <= self.threshold) & (np.abs(effects) >= self.min_log2fc)
        up = effects > 0
        triangle = np.zeros(len(table), bool) if off_scale is None else off_scale
        for rows, colour, size, label in (
            (~called, LIGHT, 2.2, "Not called"),
            (called & ~up, DOWN, 3, "Down"),
            (called & up, UP, 3, "Up"),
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
            named = best_first(table, self.rate)
            named = named[called[named]][: self.labels]
        points = np.column_stack([x, y])
        named = named[np.isfinite(points[named]).all(axis=1)][:_MAX_LABELS]
        label_points(ax, points[named], table["name"].to_numpy()[named], points)
        limit = f"{RATE_NAMES[self.rate]} ≤ {self.threshold:g}"
        if comparison.fit.threshold and self.rate not in ("padj", "pvalue"):
            limit += f"\nfor a true effect beyond ±{comparison.fit.threshold:g}"
        if self.min_log2fc:
            limit += f"\nand an estimate beyond ±{self.min_log2fc:g}"
        return f"{np.sum(called & ~up):,} down, {np.sum(called & up):,} up at {limit}"
