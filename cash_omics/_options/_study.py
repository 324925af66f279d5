"""The options that say what to compare, on which values, by which test."""

# ruff: noqa: RUF009  (`option` returns a dataclass field)

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Literal

from ._declare import Check, Options, number, option, whole_number

Label = str | int | float | bool
ScaleName = Literal["auto", "counts", "log1p", "log2", "log10", "linear"]
TestName = Literal["moderated", "welch", "nb", "wls", "rlm", "glm", "mixedlm"]

COMPARE, TEST = "what to compare", "gene-wise test"
_COLUMN = {"metavar": "COL"}
_SEVERAL = {"nargs": "+", "action": "extend"}


@dataclass
class StudyOptions(Options):
    groupby: str | None = option(
        None,
        "the column of the sample sheet (obs) to test",
        more="Observations without a label are left out.",
        section=COMPARE,
        flag=_COLUMN,
        stored=lambda name: None if name is None else str(name),
    )
    _: KW_ONLY
    groups: Label | Sequence[Label] | None = option(
        None, "the levels to test; by default all", section=COMPARE, flag={"metavar": "LEVEL", **_SEVERAL}
    )
    reference: Label | None = option(
        None,
        'the level to compare with, or "rest"; by default the first of two levels, else the rest',
        more="Effects are group minus reference.",
        section=COMPARE,
        flag={"metavar": "LEVEL"},
    )
    covariates: str | Sequence[str] = option(
        (),
        "columns to adjust for; a donor column makes the design paired",
        more="Numeric ones enter as slopes, others as factors.",
        section=COMPARE,
        flag=_COLUMN | _SEVERAL,
    )
    slope: bool = option(
        False,
        "test a numeric column, such as dose or age, as a trend",
        more="`log2fc` is then the change per unit of `groupby`.",
        section=COMPARE,
        stored=bool,
    )
    design: str | None = option(
        None,
        'a formula, such as "~ batch + genotype * treatment", in place of groupby and covariates',
        more="It may hold formulaic's transforms, such as `C(day)`, `log(dose)` and `bs(time, df=3)`. Put "
        "backticks round a name that is no Python name.",
        check=Check(lambda text: text is None or isinstance(text, str), "a formula, as text"),
        section=COMPARE,
        flag={"metavar": "FORMULA"},
    )
    contrasts: Mapping[str, Any] | Sequence[str] | None = option(
        None,
        "what to test in the design, by name: arithmetic on its coefficients or on cond(column=level)",
        more='As in `{"interaction": "genotype[T.KO]:treatment[T.drug]"}`; see :func:`cash_omics.cond`. The '
        "name fills the `group` column of the results. All come from one fit.",
        stored=None,  # they are stored with the model
    )
    random: str | None = option(
        None,
        "a column with a random intercept, such as a donor who was measured several times",
        more="Unlike a covariate, it may be nested in the groups.",
        section=COMPARE,
        flag=_COLUMN,
    )
    sample_key: str | None = option(
        None,
        "the column of donors or samples, whose cells are summed into pseudobulk samples",
        more="There is one per observed combination of `sample_key`, `within`, and "
        "`groupby` or the conditions of `design`.",
        section=COMPARE,
        flag=_COLUMN,
    )
    within: str | None = option(
        None,
        "a column, such as the cell type, each level of which is analysed on its own",
        section=COMPARE,
        flag=_COLUMN,
    )
    layer: str | None = option(
        None, "take the values from this layer", section=TEST, flag={"metavar": "NAME"}
    )
    use_raw: bool = option(False, "take the values from .raw", section=TEST, stored=bool)
    mask_var: Any = option(
        None,
        "test only the genes for which this column of var is true",
        more="A boolean array does the same. Normalisation still uses all genes.",
        section=TEST,
        flag=_COLUMN,
        stored=lambda mask: mask if mask is None or isinstance(mask, str) else "<array>",
    )
    scale: ScaleName = option(
        "auto",
        "what the values are",
        more='`"counts"`, `"log1p"` (natural logarithm), `"log2"` (any continuous scale, used as it is), '
        '`"log10"` or `"linear"` (intensities or TPM). `"auto"` recognises them, or asks.',
        section=TEST,
    )
    observations: Literal["auto", "samples", "cells"] = option(
        "auto",
        "whether rows are independent samples or cells",
        more='`"auto"` tells them apart by the values and by `obs`; pseudobulk made by any tool is samples.',
        section=TEST,
    )
    min_count: float = option(
        10,
        "the expression filter; 0 turns it off",
        more="For the counts of samples, edgeR's threshold. For cells, how many must express a gene.",
        check=number(lambda x: x >= 0, "a number, 0 or more"),
        section=TEST,
    )
    min_cells: int = option(
        10, "pseudobulk samples with fewer cells are dropped", check=whole_number(0), section=TEST
    )
    test: TestName | Callable[..., Any] = option(
        "moderated",
        "the test of each gene",
        more='`"moderated"` (moderated t, after TMM and voom for the counts of samples), `"welch"`, `"nb"` '
        '(negative binomial), one statsmodels fit per gene (`"wls"`, `"rlm"`, `"glm"`, `"mixedlm"`), or a '
        "function of one gene's values and the design that returns a fitted statsmodels result. Cells take "
        "the first two.",
        check=Check(callable, "a function"),
        section=TEST,
        stored=lambda test: test if isinstance(test, str) else getattr(test, "__name__", type(test).__name__),
    )
    n_jobs: int = option(
        -1,
        "cores to use; -1 for all",
        more="The result does not depend on it.",
        check=Check(lambda n: isinstance(n, Integral) and n != 0, "a positive whole number, or -1 for all"),
        section=TEST,
        stored=None,
    )
