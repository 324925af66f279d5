"""What is known about how far one comparison can be trusted."""

import numpy as np

from .._store._records import Diagnostics
from ..core import CashFit
from ..de import GeneTests, benjamini_hochberg
from ..de.residuals._correlation import BAND_EDGES, measure_correlation

_FDR = 0.1
_FEW_DF = 30
_MANY_BH_CALLS = 50
# The noise's variance strays from 1 by sqrt(2) times the rms correlation, with a long upper tail.
_UNUSUAL_SDS = 5
_VARIANCE_SLACK = 0.3
_SMALL_PI0 = 0.2


def diagnose(tests: GeneTests, fit: CashFit, *, n_factors: int, cautions: tuple[str, ...]) -> Diagnostics:
    """Measure the correlation left in the residuals, and hold the fit against it and against BH."""
    correlation = None if tests.model is None else measure_correlation(tests.model)
    rms = np.nan if correlation is None else correlation.rms
    findings = (_loses_power(tests, fit), _noise_is_too_wide(fit, rms), _few_nulls(fit))
    warnings = (*cautions, *(finding for finding in findings if finding))
    if correlation is None:
        return Diagnostics(n_factors=n_factors, warnings=warnings)
    lower, upper = correlation.band
    return Diagnostics(rms, float(correlation.df), n_factors, BAND_EDGES.copy(), lower, upper, warnings)


def _loses_power(tests: GeneTests, fit: CashFit) -> str | None:
    if fit.df is not None or np.nanmedian(tests.df) >= _FEW_DF:
        return None
    n_cash, n_bh = np.sum(fit.qvalue <= _FDR), np.sum(benjamini_hochberg(tests.pvalue) <= _FDR)
    if n_bh < _MANY_BH_CALLS or 4 * n_cash > n_bh:
        return None
    return (
        f"cash calls {n_cash:,} genes at {_FDR} where BH calls {n_bh:,}. With so few degrees of freedom "
        'the published method takes real effects for noise. Try likelihood="t".'
    )


def _noise_is_too_wide(fit: CashFit, rms_correlation: float) -> str | None:
    if not fit.noise.sd**2 > 1 + _VARIANCE_SLACK + _UNUSUAL_SDS * np.sqrt(2) * rms_correlation:
        return None
    remedy = 'Try likelihood="t", and add' if fit.df is None else "Add"
    return (
        f"The fitted noise (sd {fit.noise.sd:.2f}) is much wider than the correlation between genes "
        f"({rms_correlation:.2f}) explains: widespread real effects may be counted as noise, or a batch "
        f"goes with the groups. {remedy} any known batch to covariates=."
    )


def _few_nulls(fit: CashFit) -> str | None:
    if fit.pi0 >= _SMALL_PI0:
        return None
    return (
        f"Nearly every gene seems to change (pi0 {fit.pi0:.2f}), so even weak genes get small q-values. "
        "Select genes by s-value, which asks whether the direction is right."
    )
