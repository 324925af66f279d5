"""A named contrast of a formula: its weights, what it is about, and which observations are its sides."""

from typing import Any

import numpy as np

from ..._messages import listing
from ..._typing import Ints
from ._contrast_text import as_text, coefficients, weigh
from ._formula import Formula
from ._model import nesting_advice


class NamedContrast:
    def __init__(self, name: str, written: Any, formula: Formula) -> None:
        self.name, self._formula = name, formula
        try:
            self.text = as_text(written, formula.columns.names)
            self.weights, self._named = weigh(self.text, formula)
        except ValueError as error:
            raise ValueError(f"Cannot read the contrast {name!r}. {error} {coefficients(formula)}") from None
        self.variables = formula.about(self.weights)
        self.cells: Ints | None = None
        """Per observation, its combination of the levels of `variables`. None if one of them is a number."""
        self.pair: tuple[int, int] | None = None
        """The two cells, group and reference, if the contrast is just their difference."""
        if self.variables and not formula.quantities.intersection(self.variables):
            self.cells = formula.table.groupby(self.variables, observed=True).ngroup().to_numpy(np.int64)
            self._first = np.unique(self.cells, return_index=True)[1]
            self.pair = self._find_pair()

    @property
    def is_difference(self) -> bool:
        """False where a constant added to every value would change it, as with one condition alone."""
        return all(abs(self.weights[each].sum()) < 1e-9 for each in self._formula.partitions())

    def unstated_levels(self) -> dict[str, str]:
        """The level of each interacting factor that both sides share, where the contrast does not name it."""
        if self.pair is None:
            return {}
        group, reference = (self._formula.table.iloc[self._first[cell]] for cell in self.pair)
        return {
            name: str(group[name])
            for name in self.variables
            if group[name] == reference[name] and name not in self._named and f"{name}[" not in self.text
        }

    def why_not_estimable(self, rows: Any = slice(None)) -> str:
        table = self._formula.table.iloc[rows]
        advice = None
        if self.variables:
            groups = table.groupby(self.variables, observed=True).ngroup().to_numpy()
            advice = nesting_advice(groups, table.drop(columns=self.variables))
        return (
            f"The contrast {self.name!r} cannot be estimated: a condition of {listing(self.variables)} has "
            f"no observations, or other terms already tell its sides apart. {f'{advice} ' if advice else ''}"
            f"{coefficients(self._formula)}"
        )

    def _find_pair(self) -> tuple[int, int] | None:
        positions = self._formula.positions(self.variables)
        rows = self._formula.columns.matrix[:, positions].tocsr()[self._first].toarray()

        def key(row: np.ndarray) -> bytes:
            return (row.round(9) + 0.0).tobytes()

        cell_of = {key(row): cell for cell, row in enumerate(rows)}
        shifted = (cell_of.get(key(row + self.weights[positions])) for row in rows)
        pairs = [(group, reference) for reference, group in enumerate(shifted) if group is not None]
        return pairs[0] if len(pairs) == 1 and pairs[0][0] != pairs[0][1] else None
