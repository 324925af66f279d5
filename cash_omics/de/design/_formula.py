"""The columns that a formula makes of a table, by formulaic."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._messages import listing, not_found
from ..._typing import Floats
from ._columns import MAX_LEVELS, Columns, is_quantity
from ._formula_text import factor_variables, first_line, is_bare, parse


class Formula:
    """Built on all observations, so that a coefficient means the same in every subset of them.

    `table` holds numbers and categories of text, without missing values.
    """

    def __init__(self, text: str, table: pd.DataFrame) -> None:
        self.text, terms = text, parse(text)
        self.table = table = pd.DataFrame({name: _whole(x).array for name, x in table.items()})
        factors = {factor: factor_variables(factor, table) for term in terms for factor in term.factors}
        self.transformed = {
            name for factor, names in factors.items() if not is_bare(factor) for name in names
        }
        """The variables that occur inside a function."""
        _check_width(terms, factors, table)
        matrix = _evaluated(
            lambda: terms.get_model_matrix(table, context={}, na_action="ignore", output="sparse"), "design"
        )
        self._spec = matrix.model_spec
        self.columns = Columns(
            list(self._spec.column_names), sparse.csc_array(matrix.__wrapped__, dtype=float)
        )
        if broken := np.flatnonzero(~np.isfinite(self.columns.matrix.sum(axis=0))).tolist():
            raise ValueError(
                f"design: {listing((self.columns.names[i] for i in broken), 3)} is infinite or undefined for "
                "some observations. For the logarithm of a column with zeros, write log(x + 1)."
            )
        self._terms = [
            ({name for factor in term.factors for name in factors[factor]}, positions)
            for term, positions in self._spec.term_indices.items()
        ]
        kinds = {factor: kind.value for factor, (kind, _) in self._spec.encoder_state.items()}
        self.quantities = {
            name
            for factor, names in factors.items()
            if kinds.get(factor.expr) == "numerical"
            for name in names
        }
        """The variables that enter as numbers, and not as levels."""

    def about(self, contrast: Floats) -> list[str]:
        """The variables of the terms that a contrast weighs, and those that interact with them."""
        weighed = {name for names, positions in self._terms if contrast[positions].any() for name in names}
        linked = {name for names, _ in self._terms if names & weighed for name in names}
        return [name for name in self.table.columns if name in linked]

    def positions(self, variables: list[str]) -> list[int]:
        """The columns that depend on no other variable."""
        return [i for names, positions in self._terms if names <= set(variables) for i in positions]

    def partitions(self) -> list[list[int]]:
        """The columns of each term that sums to one in every row, as an intercept does."""
        return [each for _, each in self._terms if np.allclose(self.columns.matrix[:, each].sum(axis=1), 1)]

    def row(self, condition: Mapping[str, Any]) -> Floats:
        """The model's columns in one condition. Variables that it leaves out are at their baseline."""
        for name in condition.keys() - set(self.table.columns):
            raise ValueError(not_found(name, self.table.columns, what="a column of the design"))
        point = {}
        for name, column in self.table.items():
            value = self._value(column, condition[name]) if name in condition else self._baseline(column)
            kept_type = name not in self.quantities or not is_quantity(column)
            point[name] = pd.Series([value], dtype=column.dtype if kept_type else float)
        matrix = _evaluated(lambda: self._spec.get_model_matrix(pd.DataFrame(point), context={}), "cond")
        return np.asarray(matrix.toarray()[0], dtype=float)

    def _value(self, column: pd.Series, given: Any) -> Any:
        try:
            number = float(given)
        except (TypeError, ValueError):
            number = math.nan
        if is_quantity(column) and column.name in self.quantities:
            if not math.isfinite(number):
                raise ValueError(f"{column.name!r} enters the design as a number; got {given!r}.")
            return number
        levels = np.unique(column).tolist() if is_quantity(column) else list(column.cat.categories)
        for spelling in (str(given), number, f"{number:.17g}", str(number)):
            if spelling in levels:
                return spelling
        raise ValueError(not_found(given, levels, what=f"a level of {column.name!r}"))

    def _baseline(self, column: pd.Series) -> Any:
        """Where the variable's own columns are zero, if anywhere; else its first value."""
        if column.name not in self.transformed:
            return 0 if is_quantity(column) else column.cat.categories[0]
        own = [i for names, positions in self._terms if names == {column.name} for i in positions]
        at_zero = column[abs(self.columns.matrix[:, own]).sum(axis=1) == 0]
        return (at_zero if len(at_zero) else column).sort_values().iloc[0]


def _whole(column: pd.Series) -> pd.Series:
    """So that `C(day)` has a level 1, and not 1.0."""
    is_whole = is_quantity(column) and bool(((column % 1 == 0) & (column.abs() < 2**53)).all())
    return column.astype(np.int64) if is_whole else column


def _check_width(terms: Any, factors: Mapping[Any, list[str]], table: pd.DataFrame) -> None:
    def width(factor: Any) -> int:
        as_levels = [x for x in factors[factor] if factor.expr.startswith("C(") or not is_quantity(table[x])]
        return max((table[name].nunique() for name in as_levels), default=1)

    for term in terms:
        if (n_columns := math.prod(map(width, term.factors))) > MAX_LEVELS:
            raise ValueError(
                f"design: the term {str(term)!r} has {n_columns:,} levels, over the limit of {MAX_LEVELS:,}. "
                "If it identifies single cells or samples, leave it out; if it holds numbers, convert it."
            )


def _evaluated(build: Callable[[], Any], argument: str) -> Any:
    from formulaic.errors import DataMismatchWarning

    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)  # a level that would be coded as the baseline
            return build()
    except MemoryError:
        raise
    except Exception as error:  # a formula is code, which may raise anything
        raise ValueError(f"{argument}: {first_line(error)}") from error
