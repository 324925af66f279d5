"""Text in a column that is no label: a spelt-out missing value, or one bad cell among numbers."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from .._messages import listing
from ._labels import as_labels

# What pandas, R and spreadsheets write for a missing value. "None" and "null" are also names of controls.
_MISSING = {"nan", "na", "n/a", "<na>", "#n/a", "nat", "#value!", "#div/0!", "#num!"}
_NAMES = {"Na", "Nat", "Nan"}
_MAYBE_MISSING = {"None", "NULL"}
_NO_NUMBER = {"none", "null", "unknown", "missing", "nd", "n.d.", "n.a.", "?", "-", "--", "."}
_FEWEST_NUMBERS = 4


def labels_of(values: pd.Series, *, named: Collection[str] = ()) -> tuple[pd.Series, list[str]]:
    """Labels without those that spell a missing value, unless the caller has `named` them, and a note."""
    labels = as_labels(values)
    levels = [level for level in labels.cat.categories if level not in named]
    missing = [x for x in levels if x.strip().lower() in _MISSING and x not in _NAMES]
    if missing and len(labels.cat.categories) - len(missing) >= 2:
        return labels.cat.set_categories(labels.cat.categories.drop(missing)), [
            f"The text {listing(missing)} in {values.name!r} was taken for a missing value "
            f"({labels.isin(missing).sum():,} observations). If it is a real level, rename it."
        ]
    if doubtful := missing + [level for level in levels if level in _MAYBE_MISSING]:
        return labels, [
            f"The text {listing(doubtful)} in {values.name!r} was taken for a real level. If it means a "
            "missing value, empty those cells."
        ]
    return labels, []


def numbers_in(values: pd.Series, *, surely: bool = False) -> tuple[pd.Series | None, list[str]]:
    """The numbers of a column that a few cells of text have turned into text; None if it holds labels."""
    labels = as_labels(values)
    levels, codes = labels.cat.categories, labels.cat.codes.to_numpy()
    numbers = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").to_numpy(float)
    is_number, sizes = np.isfinite(numbers), np.bincount(codes[codes >= 0], minlength=len(levels))
    strays, found = levels[~is_number], numbers[is_number]
    if not len(strays) or len(found) < (2 if surely else max(_FEWEST_NUMBERS, 2 * len(strays))):
        return None, []
    blanks = [text for text in strays if text.strip().lower() in _MISSING | _NO_NUMBER]
    is_numbering = bool((found % 1 == 0).all() and np.ptp(found) < len(found))
    are_measured = bool((found % 1).any() or len(found) > 0.6 * sizes[is_number].sum())
    if not (surely or are_measured):
        doubt = (
            f"{values.name!r} holds numbers and the text {listing(strays, 3)}, so its {len(levels):,} values "
            "were fitted as labels. If it is a quantity, correct or empty those cells."
        )
        return None, [] if is_numbering else [doubt]
    if others := [text for text in strays if text not in blanks]:
        raise ValueError(
            f"adata.obs[{values.name!r}] holds numbers, but also the text {listing(others, 3)}. Correct or "
            "empty those cells, or put a letter before each value if they are labels."
        )
    column = np.append(np.where(is_number, numbers, np.nan), np.nan)[codes]
    return pd.Series(column, index=values.index, name=values.name), [
        f"The text {listing(blanks)} among the numbers of {values.name!r} was taken for a missing value."
    ]
