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
_STRETCH = 510  # with the two points that the next one shares, a whole number of vectors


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
    return Positivity(basis[0], np.asfortranarray(basis[1:]), interior)  # a cut reads a whole column


@partial(kernel, fast=True)
def _lowest(offset: Floats, grid: Floats, series: Series) -> tuple[Ints, Floats]:
    """Summing the series at each point (Clenshaw's method) is quicker than reading `slopes`."""
    margins, points, lowest = np.empty(_STRETCH + 2), np.empty(grid.size, np.int64), np.empty(grid.size)
    n_found = 1
    for start in range(0, grid.size - 2, _STRETCH):
        z, weights = grid[start : start + _STRETCH + 2], offset[start:]
        for j in range(z.size):
            current, previous = 0.0, 0.0
            for degree in range(len(series) - 1, -1, -1):
                current, previous = series[degree] + z[j] * current - (degree + 1.0) * previous, current
            margins[j] = weights[j] * current
        if start == 0:
            points[0], lowest[0] = 0, margins[0]
        at, after, n_dips = margins[1:], margins[2:], 0
        for j in range(z.size - 2):  # counting takes vector instructions, and most stretches have none
            n_dips += (at[j] <= margins[j]) & (after[j] > at[j])
        for j in range(z.size - 2 if n_dips else 0):
            if at[j] <= margins[j] and after[j] > at[j]:
                points[n_found], lowest[n_found] = start + 1 + j, at[j]
                n_found += 1
        points[n_found], lowest[n_found] = grid.size - 1, margins[z.size - 1]  # right after the last stretch
    return points[: n_found + 1], lowest[: n_found + 1]
