"""The options of each function of `tl`. A class lists those of its last base first."""

# ruff: noqa: RUF009  (`option` returns a dataclass field)

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from ._declare import Options, number, option, whole_number
from ._fit import FactorOption, FitOptions, MethodOption
from ._study import Label, StudyOptions

_AS_READER = "As in :func:`cash_omics.io.read_de_table`."


@dataclass(kw_only=True)
class _Destination(Options):
    key_added: str = option(
        "cash",
        "where to store the result",
        more="An earlier result under this key is replaced whole.",
        stored=None,
    )
    copy: bool = option(False, "return an annotated copy and leave `adata` as it is", stored=None)


@dataclass(kw_only=True)
class CashDeOptions(_Destination, FactorOption, FitOptions, StudyOptions):
    pass


@dataclass(kw_only=True)
class _Columns(Options):
    effect: str | None = option(None, "the column of effects", more=_AS_READER, stored=None)
    se: str | None = option(None, "the column of their standard errors", stored=None)
    pvalue: str | None = option(None, "the column of unadjusted two-sided p-values", stored=None)
    df: str | float | None = option(None, "degrees of freedom, or their column", more=_AS_READER)
    group: Label = option("group", "what to call the group in results and plots", stored=None)
    reference: Label = option("reference", "what to call the reference", stored=None)
    check: bool = option(True, "refuse a table that seems cut or shrunken", stored=bool)


@dataclass(kw_only=True)
class CashOptions(_Destination, FitOptions, _Columns):
    pass


@dataclass(kw_only=True)
class CalibrateOptions(MethodOption, StudyOptions):
    n_replicates: int = option(50, "simulated studies for each comparison and `pi0`", check=whole_number(1))
    pi0: float | Sequence[float] = option((0.5, 0.9, 1.0), "shares of the tested genes that get no effect")
    effect_size: float = option(
        2.0,
        "the standard deviation of the other effects, in root-mean-square standard errors",
        more="They are normal.",
        check=number(lambda x: 0 < x < inf, "a positive number"),
    )
    coexpressed: bool = option(
        False,
        "give the effects to genes that vary together in your data, instead of to random genes",
        more="That is closer to a real response, and harder for every method.",
    )
    methods: str | Sequence[str] | None = option(
        None,
        "the rows of the result",
        more='`"BH"`, `"cash"` (the fit that `method` names), `"published"`, `"anchored"`, `"cash t"` '
        '(`likelihood="t"`) and `"cash t + factors"` (also `n_factors="auto"`; needs the moderated test). By '
        'default all that apply, but for `"published"` and `"anchored"`.',
    )
    fdr: float = option(
        0.1,
        "the nominal level: a gene is called if its q-value, or its adjusted p-value, is at most this",
        check=number(lambda x: 0 < x < 1, "between 0 and 1, such as 0.1"),
    )
    seed: int = option(0, "fixes the result", check=whole_number(0))
