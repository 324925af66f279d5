"""The constraint f >= 0, on the paper's grid of 20,001 points in [-10, 10]."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import roots_hermitenorm

from .._compile import kernel
from .._typing import Floats, Ints
from ._basis import Series, hermite, padded_series

GRID = np.linspace(-10, 10, 20_001)
_ROUNDING = 1e-11
_STRETCH = 256


@dataclass(frozen=True)
class Positivity:
    """The constraints `offset + omega @ slopes >= 0`.

    Each is f divided by one fixed wide density, whose coefficients are `interior`. That keeps every
    constraint near unit size, where f itself would fall below any solver's tolerance from |z| = 6 on.
    """

    offset: Floats
    slopes: Floats
    interior: Floats

    def margins(self, omega: Floats) -> Floats:
        return self.offset + omega @ self.slopes

    def lowest(self, omega: Floats) -> tuple[Ints, Floats]:
        """The grid's ends and the points where the margin has a local minimum, and the margins there."""
        return _lowest(self.offset, GRID, padded_series(omega))

    def repair(self, omega: Floats, margins: Floats) -> Floats:
        """Mix in just enough of the wide density, whose margins are all 1, to be feasible."""
        violation = -margins.min()
        return omega if violation <= _ROUNDING else (omega + violation * self.interior) / (1 + violation)


@cache
def positivity(order: int) -> Positivity:
    # The wide density is phi(z) times the mean of z^d / E z^d over even d, a polynomial within the order.
    nodes, weights = roots_hermitenorm(order + 1)
    powers = nodes ** np.arange(0, order + 1, 2)[:, None]
    interior = hermite(nodes, order)[1:] @ (weights * (powers / (powers @ weights)[:, None]).mean(axis=0))
    basis = hermite(GRID, order)
    basis /= 1 + interior @ basis[1:]
    return Positivity(basis[0], basis[1:], interior)


@partial(kernel, fast=True)
def _lowest(offset: Floats, grid: Floats, series: Series) -> tuple[Ints, Floats]:
    """Summing the series at each point (Clenshaw's method) is quicker than reading `slopes`."""
    margins = np.empty(grid.size)
    for j in range(grid.size):
        current, previous = 0.0, 0.0
        for degree in range(len(series) - 1, -1, -1):
            current, previous = series[degree] + grid[j] * current - (degree + 1.0) * previous, current
        margins[j] = offset[j] * current
    found = [0]
    for start in range(0, grid.size - 2, _STRETCH):
        before, at, after = margins[start:], margins[start + 1 :], margins[start + 2 :]
        length, n_dips = min(_STRETCH, after.size), 0
        for j in range(length):  # counting takes vector instructions, and most stretches have none
            n_dips += (at[j] <= before[j]) & (after[j] > at[j])
        for j in range(length if n_dips else 0):
            if at[j] <= before[j] and after[j] > at[j]:
                found.append(start + 1 + j)
    found.append(grid.size - 1)
    points = np.empty(len(found), np.int64)
    lowest = np.empty(len(found))
    for position, point in enumerate(found):
        points[position], lowest[position] = point, margins[point]
    return points, lowest
