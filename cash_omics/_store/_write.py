"""Put a result into `adata.uns` and `adata.var`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._access._labels import in_memory
from .._typing import Floats, Ints
from .._version import __version__
from ..de import benjamini_hochberg
from ._layout import (
    BAND,
    DIAGNOSTIC_SCALARS,
    FIT_SCALARS,
    FORMAT_VERSION,
    FRACTIONS,
    LABELS,
    NUMERIC,
    POSTERIOR,
    RATES,
    loaded,
    positions,
)
from ._records import Comparison, Shrunk
from ._scanpy_layout import MAX_GROUPS, fits_scanpy, is_safe_key, scanpy_slots

MAX_COMPARISONS_IN_VAR = 50
_NOISE_GRID = np.linspace(-10, 10, 401)


def check_key(key: str) -> None:
    """Refuse a key under which a result could not be saved."""
    if not isinstance(key, str) or not is_safe_key(key):
        raise ValueError(f"key_added must be a name without slashes or a leading dot; got {key!r}.")


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse now what AnnData would refuse after all the work."""
    if getattr(adata, "isbacked", False) and (copy or adata.is_view):
        raise ValueError(
            "A backed AnnData cannot be copied, and a view of one cannot hold results. Load it with "
            ".to_memory(), or work in place on the whole file and remove the labels of unwanted cells."
        )


def write(
    adata: AnnData,
    key: str,
    *,
    genes: pd.Index,
    results: Mapping[Comparison, Shrunk],
    params: Mapping[str, Any],
    notes: Sequence[str] = (),
    skipped: Mapping[Comparison, str] | None = None,
    fractions: Mapping[Comparison, tuple[Floats, Floats]] | None = None,
) -> None:
    """Replace whatever is stored under `key`, whole or not at all."""
    skipped, notes, comparisons = skipped or {}, list(notes), list(results)
    genes = pd.Index(genes.astype(str).to_numpy(object), dtype=object)
    columns = _columns(results, fractions)
    entry = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "params": {**params, "method": "cash"},
        "table": _table(genes, comparisons, columns),
        **_fits(results),
        "skipped": _label_frame(list(skipped)).assign(reason=_texts(skipped.values())),
    }
    groups = [comparison.group for comparison in comparisons]
    if params.get("groupby") and all(c.within is None and c.reference is not None for c in comparisons):
        if fits_scanpy(groups):
            entry |= scanpy_slots(genes, groups, columns)
        else:
            notes.append(f"scanpy's readers cannot use this result: they take up to {MAX_GROUPS} groups.")

    n_planned = len(results) + len(skipped)
    added = _var_columns(key, comparisons, columns, n_planned)
    if n_planned > MAX_COMPARISONS_IN_VAR:
        notes.append(
            f"With over {MAX_COMPARISONS_IN_VAR} comparisons, adata.var gets no rates: use co.get.results."
        )
    if not genes.is_unique:
        added[f"{key}_gene_index"] = np.arange(len(genes), dtype=np.float64)
    var = in_memory(adata.var)
    position = positions(genes, var.index)
    aligned = {name: np.where(position >= 0, values[position], np.nan) for name, values in added.items()}
    var = var.drop(columns=[*_stale_columns(adata, var, key), *added], errors="ignore")
    var = pd.concat([var, pd.DataFrame(aligned, index=var.index)], axis=1)
    _commit(adata, key, var, entry | {"notes": _texts(notes), "var_columns": _texts(added)})


def _commit(adata: AnnData, key: str, var: pd.DataFrame, entry: dict[str, Any]) -> None:
    old_var, old_entry = adata.var, adata.uns.get(key)
    try:
        adata.var = var  # first, because it turns a view into an AnnData of its own
        adata.uns[key] = entry
    except BaseException:
        adata.var = old_var
        adata.uns.pop(key, None)
        adata.uns.update({} if old_entry is None else {key: old_entry})
        raise


def _texts(values: Any) -> np.ndarray:
    return np.array(list(values), dtype=object)


def _columns(
    results: Mapping[Comparison, Shrunk], fractions: Mapping[Comparison, Any] | None
) -> dict[str, Any]:
    """Each column of the table, as comparisons x genes."""

    def of(shrunk: Shrunk, name: str) -> np.ndarray:
        if name == "padj":
            return benjamini_hochberg(shrunk.tests.pvalue)
        from_fit = name in ("s", *POSTERIOR) or (name == "df" and shrunk.fit.df is not None)
        return getattr(shrunk.fit if from_fit else shrunk.tests, name)

    columns = {name: np.stack([of(x, name) for x in results.values()]) for name in ("tested", *NUMERIC, "df")}
    if fractions is not None:
        columns |= {
            name: np.stack([fractions[c][side] for c in results]) for side, name in enumerate(FRACTIONS)
        }
    return columns


def _categorical(values: Any, rows: Ints) -> pd.Categorical:
    codes, categories = pd.factorize(_texts(values))
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))[rows]


def _label_frame(comparisons: Sequence[Comparison], repeats: int = 1) -> pd.DataFrame:
    rows = np.repeat(np.arange(len(comparisons)), repeats)
    return pd.DataFrame(
        {name: _categorical((getattr(c, name) for c in comparisons), rows) for name in LABELS}
    )


def _table(genes: pd.Index, comparisons: Sequence[Comparison], columns: Mapping[str, Any]) -> pd.DataFrame:
    gene = _categorical(genes, np.tile(np.arange(len(genes)), len(comparisons)))
    labels = dict(_label_frame(comparisons, len(genes)).items())
    return pd.DataFrame(
        {"gene": gene, **labels, **{name: x.ravel() for name, x in columns.items()}}, copy=False
    )


def _fits(results: Mapping[Comparison, Shrunk]) -> dict[str, Any]:
    """What each comparison has one of."""
    fits, checks = [x.fit for x in results.values()], [x.diagnostics for x in results.values()]
    comparisons = _label_frame(list(results)).assign(
        **{name: [getattr(fit, name) for fit in fits] for name in FIT_SCALARS if name != "solver"},
        solver=_categorical((fit.solver for fit in fits), np.arange(len(fits))),
        uses_df=[fit.df is not None for fit in fits],
        **{name: [getattr(check, name) for check in checks] for name in DIAGNOSTIC_SCALARS},
    )
    vectors = {
        "prior_weights": [fit.prior.weights for fit in fits],
        "prior_scales": [fit.prior.scales for fit in fits],
        "omega": [fit.noise.omega for fit in fits],
        **{name: [getattr(check, name) for check in checks] for name in BAND},
    }
    return {
        "comparisons": comparisons,
        "vectors": {name: _ragged(rows, np.float64) for name, rows in vectors.items()},
        "noise": {"z": _NOISE_GRID.copy(), "density": np.stack([fit.noise.pdf(_NOISE_GRID) for fit in fits])},
        "warnings": _ragged([check.warnings for check in checks], object),
    }


def _ragged(rows: Sequence[Any], dtype: Any) -> dict[str, np.ndarray]:
    values = np.concatenate([np.asarray(row, dtype=dtype) for row in rows])
    return {"values": values, "offsets": np.cumsum([0, *map(len, rows)])}


def _var_columns(
    key: str, comparisons: Sequence[Comparison], columns: Mapping[str, Any], n_planned: int
) -> dict[str, Floats]:
    if n_planned == 1:
        return {f"{key}_{name}": columns[name][0] for name in (*NUMERIC, *FRACTIONS) if name in columns}
    if n_planned > MAX_COMPARISONS_IN_VAR:
        return {}
    added: dict[str, Floats] = {}
    for i, comparison in enumerate(comparisons):
        label = comparison.group if comparison.within is None else f"{comparison.within}_{comparison.group}"
        suffix = re.sub(r"[/\\\x00-\x1f]", "_", label)
        while f"{key}_lfdr_{suffix}" in added:
            suffix += "_"
        added |= {f"{key}_{name}_{suffix}": columns[name][i] for name in RATES}
    return added


def _stale_columns(adata: AnnData, var: pd.DataFrame, key: str) -> list[str]:
    """The columns that an earlier run under this key wrote."""
    earlier = adata.uns.get(key)
    if isinstance(earlier, Mapping) and "var_columns" in earlier:
        return list(loaded(earlier["var_columns"]))
    # Concatenation can keep the columns and lose their record.
    single = "|".join((*NUMERIC, *FRACTIONS, "gene_index"))
    ours = re.compile(f"{re.escape(key)}_({single}|({'|'.join(RATES)})_.+)")
    found = [name for name in var.columns if ours.fullmatch(str(name))]
    return found if any(name.startswith(f"{key}_lfsr") for name in found) else []
