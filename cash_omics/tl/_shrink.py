"""From gene-wise tests to a fit and its diagnostics."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np

from .._store._records import Diagnostics, Shrunk
from ..core._estimation import MIN_FOR_NOISE, fit_model, too_few_for_noise
from ..core._inputs import MIN_DF, read_inputs
from ..core._settings import Settings, Solver
from ..core._threshold import beyond_threshold
from ..de import whitened
from ..de._statistics import tests_from_t
from ..de._types import GeneTests
from ..de.residuals._factors import MAX_FACTORS, remove_factors
from ._anchored import anchored_fit
from ._diagnostics import (
    USUAL_FDR,
    describe_residuals,
    doubts_about_published,
    loses_power,
    noise_is_too_wide,
)

_ANCHORED_DF = range(3, 30)
_NO_EVIDENCE = 0.5


@dataclass(frozen=True, kw_only=True)
class ShrinkOptions:
    """See :func:`cash_omics.tl.cash_de` for their meaning."""

    method: Literal["auto", "published", "anchored"] = "auto"
    min_log2fc: float = 0.0
    likelihood: Literal["normal", "t"] = "normal"
    n_factors: int | Literal["auto"] = 0
    order: int = 10
    gamma: float = 10.0
    rho: float = 0.5
    null_weight: float = 10.0
    solver: Solver = "sqp"

    def __post_init__(self) -> None:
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
    tests: GeneTests, options: ShrinkOptions, *, on_cells: bool = False, checked: bool = True
) -> Shrunk:
    """Fit one comparison. Findings go into the diagnostics, for the caller to warn of once."""
    may_choose = options.method == "auto" and not on_cells
    if options.method == "anchored" or (may_choose and _is_small(tests)):
        shrunk = _anchored(tests, checked)
    else:
        shrunk = _published(tests, options, checked)
        if may_choose and np.any((shrunk.fit.qvalue <= USUAL_FDR) & (tests.pvalue > _NO_EVIDENCE)):
            shrunk = _anchored(tests, checked)
        elif may_choose and checked:
            shrunk = _with_second_opinion(shrunk, options.min_log2fc)
    return shrunk._replace(fit=beyond_threshold(shrunk.fit, options.min_log2fc))


def _is_small(tests: GeneTests) -> bool:
    """A table's study is taken to be small."""
    if tests.model is None:
        return True
    n_samples, rank = whitened(tests.model).design.matrix.shape
    return n_samples - rank in _ANCHORED_DF


def _anchored(tests: GeneTests, checked: bool) -> Shrunk:
    fit, signal_pvalue = anchored_fit(tests)
    n_tested = int(tests.tested.sum())
    cautions = (too_few_for_noise(n_tested, "genes"),) if n_tested < MIN_FOR_NOISE else ()
    diagnostics = describe_residuals(tests) if checked else Diagnostics()
    return Shrunk(
        tests, fit, replace(diagnostics, method="anchored", signal_pvalue=signal_pvalue, warnings=cautions)
    )


def _published(tests: GeneTests, options: ShrinkOptions, checked: bool) -> Shrunk:
    tests, n_factors, not_removed = remove_factors(tests, options.n_factors)
    tests, left_out = _with_enough_df(tests) if options.likelihood == "t" else (tests, None)
    s, df = (tests.se, tests.df) if options.likelihood == "t" else (tests.s, None)
    fit, of_fit = fit_model(read_inputs(tests.log2fc, s, df), options.settings())
    if not checked:
        return Shrunk(tests, fit, Diagnostics(n_factors=n_factors))
    diagnostics = describe_residuals(tests)
    found = of_fit, not_removed, left_out, *doubts_about_published(tests, fit, diagnostics.rms_correlation)
    return Shrunk(tests, fit, replace(diagnostics, n_factors=n_factors, warnings=tuple(filter(None, found))))


def _with_second_opinion(shrunk: Shrunk, threshold: float) -> Shrunk:
    """The anchored fit's q-values, in place of a warning, where the published noise is too wide."""
    tests, fit, diagnostics = shrunk
    too_wide = noise_is_too_wide(fit, diagnostics.rms_correlation)
    if not (too_wide or loses_power(tests, fit)):
        return shrunk
    second, signal_pvalue = anchored_fit(tests)
    diagnostics = replace(
        diagnostics,
        signal_pvalue=signal_pvalue,
        anchored_qvalue=np.sort(beyond_threshold(second, threshold).qvalue[tests.tested]),
        warnings=tuple(text for text in diagnostics.warnings if text != too_wide),
    )
    return shrunk._replace(diagnostics=diagnostics)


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
