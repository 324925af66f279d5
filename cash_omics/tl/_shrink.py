"""From gene-wise tests to a fit and its diagnostics."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from .._store._records import Diagnostics, Shrunk
from ..core._estimation import fit_model
from ..core._inputs import MIN_DF, read_inputs
from ..core._settings import Settings, Solver
from ..de._statistics import tests_from_t
from ..de._types import GeneTests
from ..de.residuals._factors import MAX_FACTORS, remove_factors
from ._diagnostics import diagnose


@dataclass(frozen=True, kw_only=True)
class ShrinkOptions:
    """See :func:`cash_omics.tl.cash_de` for their meaning."""

    method: Literal["auto", "published", "anchored"] = "published"
    min_log2fc: float = 0.0
    likelihood: Literal["normal", "t"] = "normal"
    n_factors: int | Literal["auto"] = 0
    order: int = 10
    gamma: float = 10.0
    rho: float = 0.5
    null_weight: float = 10.0
    solver: Solver = "sqp"

    def __post_init__(self) -> None:
        if self.likelihood not in ("normal", "t"):
            raise ValueError(f"likelihood must be 'normal' or 't'; got {self.likelihood!r}.")
        whole = isinstance(self.n_factors, Integral) and not isinstance(self.n_factors, bool)
        if self.n_factors != "auto" and not (whole and 0 <= int(self.n_factors) <= MAX_FACTORS):
            raise ValueError(
                f"n_factors must be 'auto' or a whole number from 0 to {MAX_FACTORS}; got {self.n_factors!r}."
            )
        self.settings()

    def settings(self) -> Settings:
        return Settings(
            order=self.order, gamma=self.gamma, rho=self.rho, null_weight=self.null_weight, solver=self.solver
        )


def shrink(
    tests: GeneTests,
    options: ShrinkOptions,
    *,
    source: Literal["samples", "cells", "table"] = "samples",
    checked: bool = True,
) -> Shrunk:
    """Fit one comparison. Findings go into the diagnostics, for the caller to warn of once."""
    tests, n_factors, not_removed = remove_factors(tests, options.n_factors)
    tests, left_out = _with_enough_df(tests) if options.likelihood == "t" else (tests, None)
    s, df = (tests.se, tests.df) if options.likelihood == "t" else (tests.s, None)
    fit, of_fit = fit_model(read_inputs(tests.log2fc, s, df), options.settings())
    if not checked:
        return Shrunk(tests, fit, Diagnostics(n_factors=n_factors))
    cautions = tuple(caution for caution in (of_fit, not_removed, left_out) if caution)
    return Shrunk(tests, fit, diagnose(tests, fit, n_factors=n_factors, cautions=cautions))


def _with_enough_df(tests: GeneTests) -> tuple[GeneTests, str | None]:
    """A gene with one value per group has only the df that moderation lends it, which can be under 1."""
    short = tests.df < MIN_DF
    if tests.model is None or not short.any():
        return tests, None
    df = np.where(short, np.nan, tests.df)
    model = tests.model.of_genes(~short[tests.tested])
    return tests_from_t(tests.log2fc, tests.se, df, mean_expr=tests.mean_expr, model=model), (
        f'Genes left untested for want of replicates: {short.sum():,}. likelihood="t" needs {MIN_DF} degree '
        "of freedom, and the variances differ too much between genes for these to borrow it."
    )
