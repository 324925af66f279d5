"""Contrasts as arithmetic on conditions."""

from dataclasses import dataclass
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Conditions:
    """A weighted sum of conditions. It prints as the text that `contrasts=` and `--contrast` also take."""

    terms: tuple[tuple[float, dict[str, Any]], ...]

    __array_ufunc__ = None  # a NumPy number times this is ours to work out

    def __add__(self, other: "Conditions") -> "Conditions":
        return Conditions(self.terms + other.terms) if isinstance(other, Conditions) else NotImplemented

    def __radd__(self, zero: int) -> "Conditions":
        return self if zero == 0 else NotImplemented  # for sum()

    def __sub__(self, other: "Conditions") -> "Conditions":
        return self + -other if isinstance(other, Conditions) else NotImplemented

    def __neg__(self) -> "Conditions":
        return self * -1

    def __mul__(self, factor: float) -> "Conditions":
        if not isinstance(factor, Real):
            return NotImplemented
        return Conditions(tuple((weight * float(factor), values) for weight, values in self.terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Conditions":
        return self * (1 / divisor)

    def __repr__(self) -> str:
        return weighted_sum([(weight, _written(values)) for weight, values in self.terms])


def cond(**values: Any) -> Conditions:
    """One condition of a `design`, to be subtracted from another in `contrasts`.

    Conditions can be added, subtracted and scaled. They mean the same however the formula codes its factors.

    Parameters
    ----------
    values
        A level or a number for columns of the design. A column that is left out is at its baseline: its
        first level, or 0. For a name that is no Python name, write `cond(**{"cell type": "T/NK"})`.

    Examples
    --------
    >>> import cash_omics as co
    >>> (co.cond(dose="low") + co.cond(dose="high")) / 2 - co.cond(dose="none")
    0.5 * cond(dose='low') + 0.5 * cond(dose='high') - cond(dose='none')
    """
    return Conditions(((1.0, values),))


def weighted_sum(terms: list[tuple[float, str]]) -> str:
    """As text, such as "a - 0.5 * b"."""
    parts = (
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight)!r} * '}{name}"
        for weight, name in terms
    )
    return " ".join(parts).removeprefix("+ ")


def _written(values: dict[str, Any]) -> str:
    names = (name if name.isidentifier() else repr(name) for name in values)
    texts = (str(value) if isinstance(value, Real) else repr(str(value)) for value in values.values())
    return f"cond({', '.join(map('='.join, zip(names, texts, strict=True)))})"
