"""Compiled Hermite recurrences.

Every closed form of the model is an expectation of He_l(Z) for Z ~ N(centre, 1 - share), and these obey

    E He_(l+1) = centre E He_l - l share E He_(l-1).

A series is a tuple because its length is then known when compiling: the loop over degrees unrolls, and
the loop over observations becomes vector instructions. Each order is compiled once and cached.
A constant series, that of independent noise, needs no kernel, and numba is then not loaded.
"""

from functools import partial

import numpy as np

from .._compile import kernel
from .._typing import Floats
from ._basis import Series

_compile = partial(kernel, fast=True)


def add_expectations(totals: Floats, mass: Floats, centre: Floats, share: Floats, series: Series) -> None:
    """Add `mass` times the expectation of a series."""
    if len(series) > 1:
        add_by_clenshaw(totals, mass, centre, share, series)
    else:
        totals += series[0] * mass


@_compile
def add_by_clenshaw(totals: Floats, mass: Floats, centre: Floats, share: Floats, series: Series) -> None:
    """`add_expectations`, with the series summed from its last term."""
    for j in range(totals.size):
        current, previous = 0.0, 0.0
        for degree in range(len(series) - 1, -1, -1):
            following = series[degree] + centre[j] * current - (degree + 1.0) * share[j] * previous
            current, previous = following, current
        totals[j] += mass[j] * current


@_compile
def tail_expectations(
    mass: Floats, edge: Floats, cut: Floats, centre: Floats, share: Floats, series: Series
) -> Floats:
    """The expectation of a series over one side of Z = `cut`, whose probability is `mass`.

    Integration by parts adds `edge` He_l(cut) to the recurrence, where `edge` is the variance of Z times
    its density at the cut: positive for the upper side and negative for the lower.
    """
    totals = np.empty(mass.size)
    for j in range(mass.size):
        current, previous, at_cut, at_cut_before, total = mass[j], 0.0, edge[j], 0.0, 0.0
        for degree in range(len(series)):
            total += series[degree] * current
            current, previous = centre[j] * current + at_cut - degree * share[j] * previous, current
            at_cut, at_cut_before = cut[j] * at_cut - degree * at_cut_before, at_cut
        totals[j] = total
    return totals
