"""What writing and reading share: the names of the parts, and how to find genes and elements again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Ints

FORMAT_VERSION = 1

LABELS = ("group", "reference", "within")
POSTERIOR = ("lfdr", "lfsr", "qvalue", "svalue", "posterior_mean", "posterior_sd")
NUMERIC = ("mean_expr", "log2fc", "se", "s", "z", "pvalue", "padj", *POSTERIOR)
FRACTIONS = ("pct_nz_group", "pct_nz_reference")
RATES = ("lfdr", "lfsr", "qvalue")
FIT_SCALARS = ("alpha", "objective", "loglik", "converged", "residual", "solver", "n_iter")
DIAGNOSTIC_SCALARS = ("rms_correlation", "residual_df", "n_factors")
BAND = ("band_edges", "band_lower", "band_upper")
PARTS = ("params", "table", "comparisons", "vectors", "noise", "warnings", "skipped", "notes", "var_columns")


def positions(source: pd.Index, wanted: pd.Index) -> Ints:
    """Where each wanted gene is in `source`: -1 if it is absent, or its name is ambiguous."""
    if len(source) == len(wanted) and (source == wanted.astype(str)).all():
        return np.arange(len(source))
    unique = np.flatnonzero(~source.duplicated(keep=False))
    return np.append(unique, -1)[source[unique].get_indexer(wanted.astype(str))]


def loaded(element: Any) -> Any:
    """An element of `uns` in memory, where `read_lazy` left it on disk."""
    if isinstance(element, pd.DataFrame):
        return element
    if hasattr(element, "to_memory"):
        return element.to_memory()
    if isinstance(element, Mapping):
        return {name: loaded(value) for name, value in element.items()}
    return element.compute() if hasattr(element, "compute") else element
