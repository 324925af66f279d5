"""Find comparisons by the labels that users give."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._access._labels import Label, as_list, match_level
from .._messages import listing, not_found
from . import Stored
from ._records import Comparison


def matching(stored: Stored, group: Any, within: Any) -> list[int]:
    """The positions of the comparisons with these labels. None matches any."""
    skipped = stored.skipped
    planned = [*stored.comparisons, *skipped]
    wanted = set(planned)
    for argument, labels in (("group", group), ("within", within)):
        if names := _levels(labels, planned, argument):
            wanted = {comparison for comparison in wanted if getattr(comparison, argument) in names}
    found = [i for i, comparison in enumerate(stored.comparisons) if comparison in wanted]
    if not found:
        first = next(comparison for comparison in skipped if comparison in wanted)
        raise KeyError(f"The comparison {first} was skipped. {skipped[first]}")
    return found


def only(stored: Stored, group: Label | None, within: Label | None) -> int:
    """The position of the one comparison with these labels."""
    found = matching(stored, group, within)
    if len(found) > 1:
        choices = {
            argument: dict.fromkeys(getattr(stored.comparisons[i], argument) for i in found)
            for argument in ("group", "within")
        }
        needed = [f"{argument}= ({listing(names)})" for argument, names in choices.items() if len(names) > 1]
        raise ValueError(f"{len(found):,} comparisons match. Choose one with {' and '.join(needed)}.")
    return found[0]


def label_columns(
    comparisons: Sequence[Comparison], repeats: int | Sequence[int] = 1
) -> dict[str, pd.Series]:
    """`group`, `reference` and `within` as columns of text, with None where one does not apply."""
    return {
        name: pd.Series(
            np.array([getattr(c, name) for c in comparisons], dtype=object).repeat(repeats), dtype=object
        )
        for name in ("group", "reference", "within")
    }


def _levels(labels: Any, planned: Sequence[Comparison], argument: str) -> set[str]:
    levels = [name for name in dict.fromkeys(getattr(c, argument) for c in planned) if name is not None]
    found = set()
    for label in as_list(labels):
        if pd.isna(label):
            continue
        if (level := match_level(label, levels)) is None:
            other = "within" if argument == "group" else "group"
            if match_level(label, [getattr(c, other) for c in planned]) is not None:
                kind = (
                    "a level of within, not a group"
                    if other == "within"
                    else "a group, not a level of within"
                )
                raise KeyError(f"{label!r} is {kind}. Pass {other}={label!r}.")
            what = "a tested group" if argument == "group" else "a level of within"
            raise KeyError(not_found(label, levels, what=f"{what} in this result"))
        found.add(level)
    return found
