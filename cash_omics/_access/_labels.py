"""Columns of `obs` and `var`, and their levels as text."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from natsort import natsorted

from .._messages import not_found

Label = str | int | float | bool


def as_list(one_or_many: Any) -> list[Any]:
    """No value, one value or several, as a list without repeats."""
    if one_or_many is None:
        return []
    return list(dict.fromkeys(one_or_many)) if pd.api.types.is_list_like(one_or_many) else [one_or_many]


def in_memory(frame: Any) -> pd.DataFrame:
    """The `obs` or `var` of an AnnData, which `read_lazy` leaves on disk."""
    return frame if isinstance(frame, pd.DataFrame) else frame.to_memory()


def column(frame: pd.DataFrame, name: Any, *, argument: str, where: str = "adata.obs") -> pd.Series:
    """The column that `argument` names."""
    if pd.api.types.is_list_like(name):
        raise TypeError(f"{argument} takes the name of one column of {where}, not a {type(name).__name__}.")
    if name not in frame.columns:
        raise KeyError(f"{argument}: {not_found(name, frame.columns, what=f'a column of {where}')}")
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise ValueError(f"{argument}: {where} has several columns called {name!r}. Rename all but one.")
    return values


def is_numeric(values: pd.Series) -> bool:
    """Whether the column holds quantities rather than labels."""
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def as_numbers(values: pd.Series) -> pd.Series:
    """Floats, with NaN where one is missing."""
    numbers = pd.Series(values.to_numpy(np.float64, na_value=np.nan), index=values.index, name=values.name)
    if np.isinf(numbers).any():
        raise ValueError(
            f"adata.obs[{values.name!r}] holds infinite values. Set them to NaN to leave them out."
        )
    return numbers


def as_labels(values: pd.Series) -> pd.Series:
    """A categorical of the levels in use, as text. Blank labels count as missing.

    Levels keep a categorical's order. Others sort as AnnData sorts them when it saves a file.
    """
    codes, levels = pd.factorize(values, sort=isinstance(values.dtype, pd.CategoricalDtype))
    # A column of integers turns into floats as soon as one is missing.
    whole = all(isinstance(level, float | np.floating) and float(level).is_integer() for level in levels)
    texts = [str(int(level) if whole else level) for level in levels]
    if isinstance(values.dtype, pd.CategoricalDtype):
        ordered = texts
    elif is_numeric(values):
        ordered = [texts[position] for position in np.argsort(np.asarray(levels))]
    else:
        ordered = natsorted(texts)
    categories = pd.Index([text for text in dict.fromkeys(ordered) if text.strip()], dtype=object)
    recoded = np.append(categories.get_indexer(pd.Index(texts, dtype=object)), -1)[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, categories), index=values.index, name=values.name)


def match_level(label: Label, levels: Sequence[str]) -> str | None:
    """The level that a user's label means: 1, 1.0 and "1" are the same."""
    spellings = [str(label)]
    if isinstance(label, Real) and not isinstance(label, bool) and float(label).is_integer():
        spellings += [str(int(float(label))), str(float(label))]
    return next((spelling for spelling in spellings if spelling in levels), None)
