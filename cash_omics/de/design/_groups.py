"""Design matrices, built from columns and never from a formula, so that any name stays text."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._messages import listing
from ..._typing import Floats, Ints
from .._types import Design, DesignError

MAX_LEVELS = 2000
_DEPENDENT = 1e-8  # a column is redundant when others explain all but this share of its length

_Columns = list[tuple[str, Floats]]


def build_design(
    tested: pd.Series, covariates: pd.DataFrame, *, group: Hashable, reference: Hashable | None
) -> Design:
    """The model for `group` minus `reference`, or minus all other samples if that is None.

    Coefficient 0 is the intercept and coefficient 1 the difference. Levels that are neither group
    nor reference get a coefficient each, so they inform the variance and the covariates alone.
    """
    title = _title(tested)
    _require_complete(tested)
    codes, found = pd.factorize(tested)
    labels = list(found)
    if reference is not None and group == reference:
        raise DesignError(f"{group!r} is both the group and the reference of {title!r}; choose two levels.")
    compared = [group] if reference is None else [reference, group]
    for level in compared:
        if level not in labels:
            raise DesignError(f"No sample has {title!r} equal to {level!r}; found {listing(labels)}.")
    others = [] if reference is None else [level for level in labels if level not in compared]
    position = {reference: 0, group: 1} | {level: 2 + index for index, level in enumerate(others)}
    levels = np.array([position.get(level, 0) for level in labels], dtype=np.int64)[codes]
    sizes = np.bincount(levels)
    for size, name in (
        (sizes[1], repr(group)),
        (sizes[0], "the rest" if reference is None else repr(reference)),
    ):
        if size < 2:
            raise DesignError(
                f"No replicates: {name} in {title!r} has {'one sample' if size else 'no samples'}, "
                "and each side of a comparison needs two or more. Merge levels or add samples."
            )
    _require_size(title, len(others))
    other_columns = [(f"{title}[{level}]", (levels == position[level]).astype(float)) for level in others]
    effect = (f"{title}[{group}]", (levels == 1).astype(float))
    return _assemble(tested, effect, other_columns, covariates, levels)


def slope_design(tested: pd.Series, covariates: pd.DataFrame) -> Design:
    """The model for the change in expression per unit of a numeric variable (coefficient 1)."""
    title = _title(tested)
    _require_complete(tested)
    try:
        numbers = pd.to_numeric(tested.astype(object)).to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise DesignError(
            f"A slope needs numbers, but {title!r} holds {listing(list(tested.unique()))}. "
            "Convert the column, or compare its levels as groups."
        ) from None
    _require_finite(title, numbers)
    if len(np.unique(numbers)) < 2:
        raise DesignError(f"{title!r} is the same in every sample, so it has no slope. Test another column.")
    return _assemble(tested, (title, numbers - numbers.mean()), [], covariates, None)


def _assemble(
    tested: pd.Series,
    effect: tuple[str, Floats],
    other_levels: _Columns,
    covariates: pd.DataFrame,
    levels: Ints | None,
) -> Design:
    title, n_samples = _title(tested), len(tested)
    if covariates.shape[1] and len(covariates) != n_samples:
        raise ValueError(f"{title!r} has {n_samples} samples but the covariates have {len(covariates)}.")
    blocks = [(str(name), _encode(str(name), column)) for name, column in covariates.items()]
    base = [("Intercept", np.ones(n_samples)), *other_levels]
    nuisance = _independent([*base, *(column for _, block in blocks for column in block)])
    if _explains(nuisance, effect[1]):
        alone = [name for name, block in blocks if _explains(_independent(base + block), effect[1])]
        culprits = listing(alone) if alone else f"{listing([name for name, _ in blocks])} together"
        raise DesignError(
            f"{title!r} is confounded with the covariates {culprits}: they already tell its values "
            "apart, so no effect is left to estimate. Leave such a covariate out."
        )
    names, columns = zip(nuisance[0], effect, *nuisance[1:], strict=True)
    if n_samples <= len(columns):
        model = listing([title, *(name for name, _ in blocks)])
        raise DesignError(
            f"No replicates: a model of {model} has {len(columns)} coefficients for {n_samples} samples, "
            "which leaves nothing to estimate a variance from. Use fewer covariates or more samples."
        )
    return Design(
        matrix=np.column_stack(columns),
        contrast=np.eye(1, len(columns), 1)[0],
        names=names,
        group_sizes=() if levels is None else tuple(np.bincount(levels).tolist()),
        levels=levels,
        samples=tuple(map(str, tested.index)),
    )


def _encode(name: str, column: pd.Series) -> _Columns:
    """A centred column for a number; an indicator for each level but the first for anything else."""
    _require_complete(column)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        numbers = column.to_numpy(dtype=float)
        _require_finite(name, numbers)
        return [(name, numbers - numbers.mean())]
    codes, labels = pd.factorize(column)
    _require_size(name, len(labels))
    return [(f"{name}[{labels[code]}]", (codes == code).astype(float)) for code in range(1, len(labels))]


def _independent(columns: _Columns) -> _Columns:
    """Drop each column that earlier ones span, such as sex after donor. The model stays the same."""
    basis = np.empty((len(columns), len(columns[0][1])))
    kept: _Columns = []
    for name, column in columns:
        spanned, rest = basis[: len(kept)], column
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            rest = rest - (spanned @ rest) @ spanned
        length = np.linalg.norm(rest)
        if length > _DEPENDENT * np.linalg.norm(column):
            basis[len(kept)] = rest / length
            kept.append((name, column))
    return kept


def _explains(independent: _Columns, column: Floats) -> bool:
    return len(_independent([*independent, ("", column)])) == len(independent)


def _require_complete(column: pd.Series) -> None:
    if n_missing := int(column.isna().sum()):
        raise DesignError(
            f"{_title(column)!r} is missing for {n_missing} of {len(column)} samples. "
            "Fill it in or leave those samples out."
        )


def _require_finite(name: str, numbers: Floats) -> None:
    if not np.isfinite(numbers).all():
        raise DesignError(f"{name!r} holds infinite values. Correct them or leave those samples out.")


def _require_size(name: str, n_levels: int) -> None:
    if n_levels > MAX_LEVELS:
        raise DesignError(
            f"{name!r} has {n_levels} levels, over the limit of {MAX_LEVELS} for a column of the model. "
            "If it identifies single cells or samples, leave it out; if it holds numbers, convert it."
        )


def _title(column: pd.Series) -> str:
    return "group" if column.name is None else str(column.name)
