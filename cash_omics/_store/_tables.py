"""The tables of a stored result: a row per gene and comparison, and a row per comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._parallel import parallel_map
from ..de import benjamini_hochberg
from ._layout import (
    CONTRAST_SCALARS,
    DIAGNOSTIC_SCALARS,
    DIAGNOSTIC_VECTORS,
    FIT_SCALARS,
    FRACTIONS,
    LABELS,
    NUMERIC,
    POSTERIOR,
    categorical,
    ragged,
    texts,
)
from ._records import Comparison, Contrast, Model, Shrunk

_NOISE_GRID = np.linspace(-10, 10, 401)


def table_columns(
    results: Mapping[Comparison, Shrunk], fractions: Mapping[Comparison, Any] | None, *, n_jobs: int
) -> dict[str, Any]:
    """Each column of the table, as comparisons x genes."""

    padj = parallel_map(benjamini_hochberg, [x.tests.pvalue for x in results.values()], n_jobs=n_jobs)

    def column(name: str) -> np.ndarray:
        sources = (x.fit if name in ("s", *POSTERIOR) else x.tests for x in results.values())
        return np.stack(padj if name == "padj" else [getattr(source, name) for source in sources])

    names = "tested", *NUMERIC, "df"
    columns = dict(zip(names, parallel_map(column, names, n_jobs=n_jobs), strict=True))
    given = {
        ("fit_x", "log2fc"): [x.fit.x for x in results.values()],
        ("fit_df", "df"): [x.tests.df if x.fit.df is None else x.fit.df for x in results.values()],
    }
    for (name, plain), rows in given.items():
        if not np.array_equal(values := np.stack(rows), columns[plain], equal_nan=True):
            columns[name] = values
    none = np.zeros(columns["tested"].shape[1], np.int8)
    only_in = np.stack([none if x.tests.only_in is None else x.tests.only_in for x in results.values()])
    if only_in.any():
        columns["only_in"] = only_in.astype(np.int8)
    if fractions is not None:
        columns |= {
            name: np.stack([fractions[c][side] for c in results]) for side, name in enumerate(FRACTIONS)
        }
    return columns


def label_frame(comparisons: Sequence[Comparison], repeats: int = 1) -> pd.DataFrame:
    rows = np.repeat(np.arange(len(comparisons)), repeats)
    return pd.DataFrame({name: categorical(getattr(c, name) for c in comparisons)[rows] for name in LABELS})


def table(genes: pd.Index, comparisons: Sequence[Comparison], columns: Mapping[str, Any]) -> pd.DataFrame:
    gene = categorical(genes)[np.tile(np.arange(len(genes)), len(comparisons))]
    labels = dict(label_frame(comparisons, len(genes)).items())
    return pd.DataFrame(
        {"gene": gene, **labels, **{name: x.ravel() for name, x in columns.items()}}, copy=False
    )


def fits(results: Mapping[Comparison, Shrunk], contrasts: Mapping[Comparison, Contrast]) -> dict[str, Any]:
    """What each comparison has one of."""
    fitted, checks = [x.fit for x in results.values()], [x.diagnostics for x in results.values()]
    asked = [contrasts.get(comparison, Contrast()) for comparison in results]
    scalars = {
        **{name: [getattr(fit, name) for fit in fitted] for name in FIT_SCALARS},
        "uses_df": [fit.df is not None for fit in fitted],
        "noise_scale": [float(fit.noise.scale) for fit in fitted],
        **{name: [getattr(check, name) for check in checks] for name in DIAGNOSTIC_SCALARS},
        **{column: [float(getattr(x, name)) for x in asked] for name, column in CONTRAST_SCALARS.items()},
    }
    vectors = {
        "prior_weights": [fit.prior.weights for fit in fitted],
        "prior_scales": [fit.prior.scales for fit in fitted],
        "omega": [fit.noise.omega for fit in fitted],
        **{name: [getattr(check, name) for check in checks] for name in DIAGNOSTIC_VECTORS},
        "contrast_weights": [x.weights for x in asked],
    }
    return {
        "comparisons": label_frame(list(results)).assign(
            **{name: categorical(x) if isinstance(x[0], str) else x for name, x in scalars.items()}
        ),
        "vectors": {name: ragged(rows, np.float64) for name, rows in vectors.items()}
        | {
            "sides": ragged([x.sides for x in asked], np.int8),
            "coefficients": ragged([x.coefficients for x in asked], object),
        },
        "noise": {
            "z": _NOISE_GRID.copy(),
            "density": np.stack([fit.noise.pdf(_NOISE_GRID) for fit in fitted]),
        },
        "warnings": ragged([check.warnings for check in checks], object),
    }


def model_entry(model: Model) -> dict[str, Any]:
    return {
        "formula": model.formula,
        "variables": texts(map(str, model.variables)),
        "random": "" if model.random is None else str(model.random),
        "contrast_names": texts(model.contrasts),
        "contrast_expressions": texts(model.contrasts.values()),
    }
