"""Which groups are compared with which."""

from typing import Any

import pandas as pd

from .._access._labels import Label, as_list, match_level
from .._access._limits import MAX_COMPARISONS, MAX_RESULT_ROWS
from .._messages import listing, not_found

REST = "rest"


def choose_groups(tested: pd.Series, groups: Any, reference: Label | None) -> tuple[list[str], str | None]:
    """The levels to test, and the level they are compared with (None for the rest)."""
    levels = list(tested.cat.categories)
    if len(levels) < 2:
        found = f"only the level {listing(levels)}" if levels else "no labels"
        raise ValueError(f"groupby: adata.obs[{tested.name!r}] has {found}, so there is nothing to compare.")
    if tested.value_counts().max() < 2:
        raise ValueError(
            f"groupby: each of the {len(levels):,} levels of {tested.name!r} ({listing(levels, 3)}) has one "
            "observation, so there are no replicates. Name a column of conditions or clusters, or pass "
            "slope=True to test a numeric column as a trend."
        )

    def level(label: Label, argument: str) -> str:
        if (found := match_level(label, levels)) is None:
            raise ValueError(f"{argument}: {not_found(label, levels, what=f'a level of {tested.name!r}')}")
        return found

    everything = groups is None or (isinstance(groups, str) and groups == "all" and groups not in levels)
    chosen = levels if everything else list(dict.fromkeys(level(name, "groups") for name in as_list(groups)))
    baseline = None
    if reference is not None and (reference != REST or REST in levels):
        baseline = level(reference, "reference")
    elif reference is None and len(levels) == 2 and (everything or len(chosen) == 1):
        baseline = levels[0] if everything or chosen == levels[1:] else levels[1]
    chosen = [name for name in chosen if name != baseline]
    if not chosen:
        raise ValueError("groups must name at least one level other than the reference.")
    return chosen, baseline


def check_size(n_contrasts: int, within: pd.Series | None, n_genes: int, *, asked_by: str) -> None:
    """Refuse more comparisons than can be stored."""
    n = n_contrasts * (1 if within is None else len(within.cat.categories))
    if n > MAX_COMPARISONS or n * n_genes > MAX_RESULT_ROWS:
        columns = asked_by + ("" if within is None else f" with within={within.name!r}")
        raise ValueError(
            f"{columns} asks for {n:,} comparisons of {n_genes:,} genes; the limits are {MAX_COMPARISONS:,} "
            f"comparisons and {MAX_RESULT_ROWS:,} rows of results. Is it a column of barcodes? "
            "If not, choose some levels with groups=, or subset the genes."
        )
