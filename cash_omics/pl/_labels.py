"""Point labels that do not overlap."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text

from .._typing import Bools, Floats
from ._colours import DARK, GREY
from ._style import shortened

_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
_GAPS = np.array([4, 8, 13, 19, 26, 34, 44, 56, 70, 90, 115, 145, 180])  # points between a dot and its label
_PADDING = 1.5


def label_points(
    ax: Axes, points: Floats, names: Iterable[object], others: Floats, radius: float = 1.5
) -> None:
    """Name each row (x, y) of `points`, keeping off the dots at `others`, of this radius in points."""
    labels = [
        ax.annotate(
            shortened(name, 24),
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small",
            color=DARK,
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": radius},
            bbox={"boxstyle": "square,pad=0.05", "facecolor": "white", "edgecolor": "none", "alpha": 0.6},
            in_layout=False,
        )
        for (x, y), name in zip(points, names, strict=True)
    ]
    if labels:
        ax.add_artist(_Placer(ax, labels, others, radius))


class _Placer(Artist):
    """Moves the labels just before they are drawn, so they stay apart at any size, zoom or resolution.

    Each in turn takes the cheapest free spot around its dot. One that finds none is hidden.
    """

    zorder = 0

    def __init__(self, ax: Axes, labels: list[Annotation], others: Floats, radius: float) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._labels, self._radius = ax, labels, radius
        self._others = others[np.isfinite(others).all(axis=1)]

    def draw(self, renderer: RendererBase) -> None:
        ax, point = self._ax, np.asarray(renderer.points_to_pixels(1.0)).item()
        anchors = ax.transData.transform([label.xy for label in self._labels])
        dots = _Dots(ax.transData.transform(self._others), np.array(ax.bbox.extents), point)
        taken = [np.concatenate([anchor - 2 * point, anchor + 2 * point]) for anchor in anchors]
        if (legend := ax.get_legend()) is not None:
            taken.append(np.array(legend.get_window_extent(renderer).extents))
        leaders = np.empty((0, 2))
        for label, anchor in zip(self._labels, anchors, strict=True):
            label.set_visible(True)
            half = np.array(Text.get_window_extent(label, renderer).size) / 2 + _PADDING * point
            offsets, gaps = _offsets(half, point)
            boxes = np.hstack([anchor + offsets - half, anchor + offsets + half])
            inside = np.all((boxes[:, :2] >= ax.bbox.min) & (boxes[:, 2:] <= ax.bbox.max), axis=1)
            clear = ~dots.within(boxes + (self._radius - _PADDING) * point * np.array([-1, -1, 1, 1]))
            free = np.flatnonzero(inside & clear & ~_overlap(boxes, np.array(taken)).any(axis=1))
            if not len(free):
                label.set_visible(False)
                continue
            paths = anchor + offsets[free, None] * np.linspace(0.2, 1, 12)[:, None]
            crosses = _cover(np.array(taken), paths.reshape(-1, 2)).any(axis=0).reshape(len(free), -1)
            cost = gaps[free] + 30 * (_cover(boxes[free], leaders).any(axis=1) + 1.0 * crosses.any(axis=1))
            best = free[cost.argmin()]
            label.set_position(tuple(offsets[best] / point))
            taken.append(boxes[best])
            leaders = np.vstack([leaders, paths[cost.argmin()]])


class _Dots:
    """Where the dots are, to the nearest point, as running sums that count any box's dots at once."""

    def __init__(self, pixels: Floats, frame: Floats, point: float) -> None:
        self._corner, self._point = np.tile(frame[:2], 2), point
        size = np.maximum(np.ceil((frame[2:] - frame[:2]) / point), 1).astype(int)
        counts, _ = np.histogramdd((pixels - frame[:2]) / point, size, [(0, n) for n in size])
        self._sums = np.pad(counts.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def within(self, boxes: Floats) -> Bools:
        sums, cells = self._sums, np.floor((boxes - self._corner) / self._point) + np.array([0, 0, 1, 1])
        x0, y0, x1, y1 = np.clip(cells, 0, np.tile(sums.shape, 2) - 1).astype(int).T
        return sums[x1, y1] - sums[x0, y1] - sums[x1, y0] + sums[x0, y0] > 0


def _offsets(half: Floats, point: float) -> tuple[Floats, Floats]:
    """Candidate centres of a label of half-size `half`, in pixels from its dot, and the gap each leaves."""
    directions = np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag])
    to_edge = half * directions / np.abs(directions).max(axis=1, keepdims=True)
    offsets = to_edge + point * _GAPS[:, None, None] * directions
    return offsets.reshape(-1, 2), np.repeat(_GAPS, len(directions)).astype(float)


def _overlap(boxes: Floats, others: Floats) -> Bools:
    """Which of `boxes` (rows) meet which of `others` (columns). A box is x0, y0, x1, y1."""
    a, b = boxes.T[:, :, None], others.T
    return (a[0] < b[2]) & (a[2] > b[0]) & (a[1] < b[3]) & (a[3] > b[1])


def _cover(boxes: Floats, points: Floats) -> Bools:
    return _overlap(boxes, np.hstack([points, points]))
