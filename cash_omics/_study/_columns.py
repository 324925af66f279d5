"""Read and check the columns of `obs` that the options name."""

from typing import Any

import pandas as pd

from .._access._annotations import Annotations, as_slope, as_variable
from .._access._labels import as_labels, as_list, column
from .._access._stray_text import labels_of
from .._options import StudyOptions
from ..de.design._formula_text import EXAMPLE, variables_of


def annotate(obs: pd.DataFrame, options: StudyOptions) -> tuple[Annotations, list[str]]:
    """The annotations of every observation, and doubts about their text."""
    _check_together(options)
    doubts: list[str] = []

    def noted(result: tuple[pd.Series, list[str]]) -> pd.Series:
        doubts.extend(result[1])
        return result[0]

    def labels(argument: str) -> pd.Series | None:
        name = getattr(options, argument)
        return None if name is None else noted(labels_of(column(obs, name, argument=argument)))

    variables: dict[Any, pd.Series] = {}
    if options.design is None:
        argument, names = "covariates", as_list(options.covariates)
        tested = column(obs, options.groupby, argument="groupby")
        named = [str(label) for label in (*as_list(options.groups), *as_list(options.reference))]
        variables[tested.name] = noted(as_slope(tested) if options.slope else labels_of(tested, named=named))
    else:
        argument, names = "design", variables_of(options.design, obs.columns)
    for name in names:
        values = column(obs, name, argument=argument)
        if name in variables:
            raise ValueError(f"{name!r} is both groupby and a covariate, so it is confounded with itself.")
        if name == options.sample_key:
            variables[name] = noted(labels_of(values))
        else:
            variables[name] = noted(as_variable(values, named=_named_in(options.contrasts, values)))
    frame = pd.DataFrame({name: values.array for name, values in variables.items()}, index=obs.index)
    annotations = Annotations(frame, labels("within"), labels("random"), labels("sample_key"))
    if options.within is not None and options.within == options.groupby:
        raise ValueError(f"within and groupby are both {options.within!r}, which leaves nothing to compare.")
    if options.random in variables:
        raise ValueError(f"random: {options.random!r} is also in the design. Name it in one place only.")
    return annotations, list(dict.fromkeys(doubts))


def _check_together(options: StudyOptions) -> None:
    if options.design is None:
        if options.contrasts is not None:
            raise ValueError(f"contrasts= needs a formula in design=, such as {EXAMPLE}.")
        if options.groupby is None:
            raise TypeError("Say what to compare: a column in groupby=, or design= with contrasts=.")
        if options.slope and (options.groups is not None or options.reference is not None):
            raise ValueError(
                "slope=True tests a trend over all observations: leave out groups and reference."
            )
        return
    for name in ("groupby", "groups", "reference", "covariates", "slope"):
        if as_list(getattr(options, name)) and (name != "slope" or options.slope):
            raise ValueError(
                f"design= takes the place of {name}=. Put every column in the formula, and say what to "
                "compare in contrasts=."
            )


def _named_in(contrasts: Any, values: pd.Series) -> list[str]:
    """The levels that a contrast spells out."""
    text = "" if contrasts is None else str(contrasts)
    if str(values.name) not in text:
        return []
    levels = as_labels(values).cat.categories[:100]
    return [x for x in levels if any(form in text for form in (f"'{x}'", f'"{x}"', f"={x}", f"{x}]"))]
