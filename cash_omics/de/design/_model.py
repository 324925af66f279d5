"""A model of some samples, built once and then asked for its contrasts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._messages import listing
from ..._typing import Floats, Ints
from .._types import Design, DesignError
from ._columns import Columns, is_quantity
from ._span import Span


class SampleModel:
    """Contrasts weigh all of its columns; the designs hold the independent ones, in one shared matrix."""

    def __init__(self, columns: Columns, samples: pd.Index, variables: Iterable[object]) -> None:
        matrix = columns.matrix.toarray()
        self.span = Span(matrix)
        self._matrix = np.ascontiguousarray(matrix[:, self.span.kept])
        self._names = tuple(columns.names[position] for position in self.span.kept)
        self._samples, self._variables = tuple(map(str, samples)), list(variables)

    def design(self, contrast: Floats, levels: Ints | None, group_sizes: tuple[int, ...]) -> Design:
        """For a contrast that `span.estimates`."""
        n_samples, n_coefficients = self._matrix.shape
        if n_samples <= n_coefficients:
            raise DesignError(
                f"No replicates: a model of {listing(self._variables)} has {n_coefficients} coefficients for "
                f"{n_samples} samples, which leaves nothing to estimate a variance from. Use fewer "
                "covariates or more samples."
            )
        return Design(
            matrix=self._matrix,
            contrast=contrast[self.span.kept],
            names=self._names,
            group_sizes=group_sizes,
            levels=levels,
            samples=self._samples,
        )


def nesting_advice(groups: np.ndarray, covariates: pd.DataFrame) -> str | None:
    """What to do about a factor, such as the donor, that is measured repeatedly but within one group."""
    for name, column in covariates.items():
        n_levels = column.nunique()
        if is_quantity(column) or not len(np.unique(groups)) < n_levels < len(column):
            continue
        if pd.Series(groups).groupby(pd.factorize(column)[0]).nunique().max() == 1:
            return (
                f"Each {name!r} is in one group, and its samples are not independent: pass random={name!r} "
                f"in its place, or sum its counts with sample_key={name!r} and min_cells=1."
            )
    return None
