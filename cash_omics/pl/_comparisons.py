"""What a plot draws: the comparisons of a stored result, or a fit on arrays."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import ndtr

from .. import get
from .._access._labels import Label, as_list
from .._messages import listing
from .._store import Stored
from .._store._lookup import matching
from .._store._records import Diagnostics
from .._typing import Floats, Ints
from ..core import CashFit
from ..de import benjamini_hochberg

Source: TypeAlias = AnnData | CashFit
Levels = Label | Sequence[Label] | None

MAX_COMPARISONS = 100


@dataclass(frozen=True)
class PlottedComparison:
    title: str
    effect_name: str
    fit: CashFit
    diagnostics: Diagnostics
    results: Callable[[], pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The tested genes' rows of `get.results`, with the `name` to show."""
        table = self.results().dropna(subset="lfdr")
        return table.assign(name=table.get("symbol", table["gene"]))

    @property
    def z(self) -> Floats:
        return self.table["z"].to_numpy()


def select(
    source: Source, group: Levels, within: Levels, key: str, gene_symbols: str | None = None
) -> list[PlottedComparison]:
    """The comparisons that a plot's arguments name."""
    if isinstance(source, CashFit):
        if any(argument is not None for argument in (group, within, gene_symbols)):
            raise ValueError("group, within and gene_symbols need an AnnData: a fit is a single comparison.")
        return [PlottedComparison("", "Effect", source, Diagnostics(), partial(_results_of, source))]
    if not isinstance(source, AnnData):
        raise TypeError(
            "Plots take an AnnData annotated by co.tl.cash_de, or the fit that co.cash returns; "
            f"got a {type(source).__name__}."
        )
    stored = Stored(source, key)
    chosen = [stored.comparisons[i] for i in matching(stored, group, within)]
    check_room(len(chosen), MAX_COMPARISONS)
    return [
        PlottedComparison(
            str(each),
            r"$\log_2$ fold change" + (" per unit" if each.reference is None else ""),
            get.fit(source, each.group, within=each.within, key=key),
            get.diagnostics(source, each.group, within=each.within, key=key),
            partial(get.results, source, each.group, within=each.within, key=key, gene_symbols=gene_symbols),
        )
        for each in chosen
    ]


def check_room(n_comparisons: int, limit: int, holder: str = "a figure") -> None:
    if n_comparisons > limit:
        raise ValueError(
            f"{n_comparisons:,} comparisons match, and {holder} holds {limit}. Choose with group= or within=."
        )


def _results_of(fit: CashFit) -> pd.DataFrame:
    table = fit.to_frame().rename(columns={"x": "log2fc"})
    pvalue = 2 * ndtr(-np.abs(table["z"].to_numpy()))
    genes = [str(label) for label in table.index]
    return table.assign(gene=genes, mean_expr=np.nan, pvalue=pvalue, padj=benjamini_hochberg(pvalue))


def best_first(table: pd.DataFrame, rate: str) -> Ints:
    """Row positions by rising `rate`. The size of z breaks ties, such as among rates of 0."""
    return np.lexsort((-np.abs(table["z"].to_numpy()), table[rate].to_numpy()))


def rows_of(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Row positions of the genes with these names or symbols, in the order of `names`."""
    place = {name: position for position, name in enumerate(names)}
    places = np.fmin(*(table[column].map(place).to_numpy(float) for column in ("name", "gene")))
    return np.argsort(places, kind="stable")[: np.count_nonzero(~np.isnan(places))]


def known_genes(comparisons: Sequence[PlottedComparison], names: Iterable[str]) -> list[str]:
    """`names` as a list, once each is known to be tested in at least one comparison."""
    wanted = [str(name) for name in as_list(names)]
    unknown = set(wanted)
    for comparison in comparisons:
        unknown = unknown.difference(comparison.table["name"], comparison.table["gene"])
    if unknown:
        raise KeyError(
            f"No tested gene is called {listing(sorted(unknown))}. Check the spelling and the `tested` "
            "column of co.get.results, or name the column of symbols with gene_symbols=."
        )
    return wanted
