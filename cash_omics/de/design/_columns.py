"""Covariates as columns of a model, for samples and for cells. Names are never parsed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._types import DesignError

MAX_LEVELS = 2000


class Columns(NamedTuple):
    names: list[str]
    matrix: sparse.csc_array
    """Observations x columns."""


def intercept(n_observations: int) -> Columns:
    entries = np.ones(n_observations), np.arange(n_observations), [0, n_observations]
    return Columns(["Intercept"], sparse.csc_array(entries, shape=(n_observations, 1)))


def encode(column: pd.Series) -> Columns:
    """A centred column for a number; an indicator for each level but the first for anything else."""
    require_complete(column)
    name = title(column)
    if is_quantity(column):
        numbers = column.to_numpy(dtype=float)
        if not np.isfinite(numbers).all():
            raise DesignError(f"{name!r} holds infinite values. Correct them or leave those samples out.")
        return Columns([name], sparse.csc_array((numbers - numbers.mean())[:, None]))
    codes, labels = pd.factorize(column)
    return indicators(name, codes, list(labels))


def indicators(name: str, codes: np.ndarray, labels: list[object]) -> Columns:
    """A column for each label but the first."""
    if len(labels) > MAX_LEVELS:
        raise DesignError(
            f"{name!r} has {len(labels)} levels, over the limit of {MAX_LEVELS} for a column of the model. "
            "If it identifies single cells or samples, leave it out; if it holds numbers, convert it."
        )
    rows = np.flatnonzero(codes)
    matrix = sparse.csc_array(
        (np.ones(len(rows)), (rows, codes[rows] - 1)), shape=(len(codes), max(len(labels) - 1, 0))
    )
    return Columns([f"{name}[{label}]" for label in labels[1:]], matrix)


def joined(*blocks: Columns) -> Columns:
    names = [name for block in blocks for name in block.names]
    return Columns(names, sparse.hstack([block.matrix for block in blocks], format="csc"))


def is_quantity(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def require_complete(column: pd.Series) -> None:
    if n_missing := int(column.isna().sum()):
        raise DesignError(
            f"{title(column)!r} is missing for {n_missing} of {len(column)} samples. "
            "Fill it in or leave those samples out."
        )


def title(column: pd.Series) -> str:
    return "group" if column.name is None else str(column.name)
