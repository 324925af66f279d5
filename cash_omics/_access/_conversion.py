"""From the values as they are stored to a scale that the tests take."""

from dataclasses import dataclass

import numpy as np


def unlog(values: np.ndarray, bases: tuple[float, ...]) -> np.ndarray:
    """Undo log(1 + x) once for each base, the one applied last first."""
    for base in bases:
        values = np.expm1(values * np.log(base))
    return values


@dataclass(frozen=True)
class Conversion:
    """Works value by value and keeps 0 at 0, so it applies to the entries of any sparse block."""

    undone: tuple[float, ...] = ()
    """The bases of the logarithms to undo."""
    factor: float = 1.0
    rounded: bool = False

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """A converted copy, or `values` themselves if there is nothing to do."""
        if self == Conversion():
            return values
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            values = unlog(values.astype(np.float64, copy=False), self.undone) * self.factor
            return np.rint(values) if self.rounded else values
