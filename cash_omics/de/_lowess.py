"""Robust locally weighted regression (Cleveland 1979).

statsmodels draws the same curve, but holds the GIL meanwhile, which kept comparisons from sharing cores.
"""

import numpy as np

from .._typing import Floats

_ROBUST_ROUNDS = 3
_KNOT_SPACING = 0.01  # of the range of x
_NARROWEST_SLOPE = 0.001  # of the range of x; a window with a smaller spread gets a constant
_TIED = 1e-8


def lowess_trend(x: Floats, y: Floats, *, span: float) -> tuple[Floats, Floats]:
    """The knots and heights of a robust local-linear curve, equal to that of R's `lowess`."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    knots = _knots(x)
    n_near = min(max(int(span * x.size), 2), x.size)
    # A knot's nearest points are a run, which ends where moving it along would bring in a farther one.
    starts = np.searchsorted(x[: x.size - n_near] + x[n_near:], 2 * knots)
    radii = np.maximum(np.maximum(knots - x[starts], x[starts + n_near - 1] - knots), _TIED)
    windows = [slice(*ends) for ends in np.searchsorted(x, [knots - radii, knots + radii]).T]
    kernels = [
        _tricube((x[near] - knot) * (1 / radius))
        for near, knot, radius in zip(windows, knots, radii, strict=True)
    ]
    centre = x.mean()
    terms = np.stack([np.ones(x.size), x - centre, y, np.square(x - centre), (x - centre) * y])

    trust, heights = np.ones(x.size), np.interp(knots, x, y)
    for _ in range(1 + _ROBUST_ROUNDS):
        trusted = terms * trust
        sums = np.transpose(
            [trusted[:, near] @ kernel for near, kernel in zip(windows, kernels, strict=True)]
        )
        heights = _local_heights(sums, knots - centre, heights, max(_NARROWEST_SLOPE * np.ptp(x), _TIED))
        errors = np.abs(y - np.interp(x, knots, heights))
        if (tolerated := 6 * np.median(errors)) <= _TIED * np.abs(y).mean():
            break
        trust = np.square(1 - np.square(np.minimum(errors / tolerated, 1)))
    return knots, heights


def _knots(x: Floats) -> Floats:
    """Values of the sorted x, as far apart as the spacing allows. The curve is straight between them."""
    distinct = x[np.diff(x, prepend=-np.inf) > _TIED]
    spacing, chosen = _KNOT_SPACING * np.ptp(x), [0]
    while (last := chosen[-1]) < distinct.size - 1:
        chosen.append(max(last + 1, int(distinct.searchsorted(distinct[last] + spacing, "right")) - 1))
    return distinct[chosen]


def _local_heights(sums: Floats, knots: Floats, otherwise: Floats, narrowest: float) -> Floats:
    """Each weighted line's value at its knot, or `otherwise` where no neighbour is trusted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_x, mean_y, mean_xx, mean_xy = sums[1:] / sums[0]
        variance = mean_xx - mean_x**2
        slope = np.where(variance > narrowest**2, (mean_xy - mean_x * mean_y) / variance, 0.0)
    return np.where(sums[0] > 0, mean_y + slope * (knots - mean_x), otherwise)


def _tricube(offsets: Floats) -> Floats:
    """For offsets between -1 and 1."""
    nearness = np.abs(1 - np.abs(offsets * offsets * offsets))
    return nearness * nearness * nearness
