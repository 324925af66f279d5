"""The columns of `obs` that an analysis uses."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from .._typing import Bools
from ._labels import as_labels, as_list, as_numbers, column, is_numeric
from ._limits import MAX_COVARIATE_LEVELS

_NAMES_A_FACTOR = re.compile(
    r"(^|[^a-z])(id|donor|patient|subject|individual|animal|mouse|pair|batch|plate|lane|replicate)(id)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Annotations:
    """What describes each observation."""

    tested: pd.Series
    """Labels, or numbers for a slope."""
    covariates: pd.DataFrame
    within: pd.Series | None

    def __getitem__(self, rows: np.ndarray) -> "Annotations":
        within = None if self.within is None else self.within.iloc[rows]
        return Annotations(self.tested.iloc[rows], self.covariates.iloc[rows], within)

    def named(self, names: pd.Index) -> "Annotations":
        within = None if self.within is None else self.within.set_axis(names)
        return Annotations(self.tested.set_axis(names), self.covariates.set_axis(names), within)

    def numbered_factors(self) -> list[str]:
        """A note on each numeric covariate that seems to number donors or batches."""
        return [
            f"The covariate {name!r} holds numbers, so it was fitted as a slope. If they are labels, convert "
            'the column with .astype("category").'
            for name, values in self.covariates.items()
            if is_numeric(values) and _NAMES_A_FACTOR.search(str(name)) and values.nunique() > 2
        ]


def annotate(
    obs: pd.DataFrame, groupby: str, covariates: Any, within: str | None, *, slope: bool
) -> Annotations:
    """Read and check the columns that the arguments name."""
    tested = column(obs, groupby, argument="groupby")
    if slope and not is_numeric(tested):
        raise ValueError(f"slope=True needs numbers, but adata.obs[{groupby!r}] holds {tested.dtype}.")
    adjusted = {}
    for name in as_list(covariates):
        values = column(obs, name, argument="covariates")
        if name == groupby:
            raise ValueError(f"{name!r} is both groupby and a covariate, so it is confounded with itself.")
        values = as_numbers(values) if is_numeric(values) else as_labels(values)
        if not is_numeric(values) and len(values.cat.categories) > MAX_COVARIATE_LEVELS:
            raise ValueError(
                f"The covariate {name!r} has {len(values.cat.categories):,} levels; the limit is "
                f"{MAX_COVARIATE_LEVELS:,}. Is it a column of barcodes, or of numbers stored as text?"
            )
        adjusted[name] = values.array
    strata = None if within is None else as_labels(column(obs, within, argument="within"))
    if within == groupby:
        raise ValueError(f"within and groupby are both {within!r}, which leaves nothing to compare.")
    tested = as_numbers(tested) if slope else as_labels(tested)
    return Annotations(tested, pd.DataFrame(adjusted, index=obs.index), strata)


def complete_rows(columns: list[pd.Series]) -> tuple[Bools, list[str]]:
    """The observations that have a value in every column, and a note on the others."""
    used = np.logical_and.reduce([values.notna().to_numpy() for values in columns])
    if used.all():
        return used, []
    gaps = listing(dict.fromkeys(values.name for values in columns if values.isna().any()))
    if not used.any():
        raise ValueError(f"Every observation lacks a value in {gaps}.")
    return used, [f"Left out {np.sum(~used):,} of {len(used):,} observations with a missing value in {gaps}."]
