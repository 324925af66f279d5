"""The model and the contrasts that `groupby` is shorthand for."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from .. import de
from .._store import Model
from .._typing import Bools
from ..de.design._groups import GroupModel
from ._comparisons import REST


@dataclass(frozen=True)
class GroupPlan:
    variables: pd.DataFrame
    """The tested column, then the covariates."""
    names: list[str]
    """The tested levels, or the column's name for a slope."""
    baseline: str | None
    """The reference level; None against the rest, and for a slope."""
    slope: bool

    @property
    def reference(self) -> str | None:
        return None if self.slope else self.baseline or REST

    @property
    def shares_model(self) -> bool:
        """Against the rest, each group has a model of its own, in which the others are pooled."""
        return self.baseline is not None

    @property
    def tested(self) -> pd.Series:
        return self.variables.iloc[:, 0]

    @property
    def covariates(self) -> pd.DataFrame:
        return self.variables.iloc[:, 1:]

    def on(self, variables: pd.DataFrame) -> "GroupPlan":
        return replace(self, variables=variables)

    def record(self, random: str | None) -> Model:
        tested, *covariates = names = tuple(map(str, self.variables))
        terms = (name if name.isidentifier() else f"`{name}`" for name in (*covariates, tested))
        return Model(f"~ {' + '.join(terms)}", names, random)

    def designer(self, rows: Bools, first: str) -> Callable[[str], de.Design]:
        """A function from a name to its design on these rows. It raises `DesignError` where there is none."""
        tested, covariates = self.tested[rows], self.covariates[rows]
        if self.slope:
            return lambda _: de.slope_design(tested, covariates)
        model = GroupModel(tested, covariates, first=first, reference=self.baseline)
        sizes = Counter(tested.to_numpy())

        def design(group: str) -> de.Design:
            n_reference = len(tested) - sizes[group] if self.baseline is None else sizes[self.baseline]
            self.require_replicates(group, sizes[group], n_reference, unit="samples")
            return model.design(group)

        return design

    def require_replicates(self, group: str, n_group: float, n_reference: float, *, unit: str) -> None:
        if min(n_group, n_reference) < 2:
            raise de.DesignError(
                f"Too few {unit} in {self.tested.name!r}: {group!r} has {n_group:.0f} and "
                f"{self.reference!r} has {n_reference:.0f}; each side needs at least 2 replicates."
            )
