"""What is known about how far one comparison can be trusted."""

import numpy as np

from .._store._records import Diagnostics
from ..core import CashFit
from ..core._step_up import count_rejections
from ..de import GeneTests, whitened
from ..de.residuals._correlation import BAND_EDGES, measure_correlation

USUAL_FDR = 0.1
_FEW_DF = 30
_MANY_BH_CALLS = 50
# The noise's variance strays from 1 by sqrt(2) times the rms correlation, with a long upper tail.
_UNUSUAL_SDS = 5
_VARIANCE_SLACK = 0.3
_SMALL_PI0 = 0.2


def describe_residuals(tests: GeneTests) -> Diagnostics:
    """The correlation between genes, and the histograms that it alone can give."""
    if tests.model is None or (correlation := measure_correlation(whitened(tests.model))) is None:
        return Diagnostics()
    return Diagnostics(correlation.rms, float(correlation.df), 0, BAND_EDGES.copy(), *correlation.band)


def doubts_about_published(tests: GeneTests, fit: CashFit, rms_correlation: float) -> tuple[str | None, ...]:
    """Hold the published fit against BH and against the residuals."""
    return loses_power(tests, fit), noise_is_too_wide(fit, rms_correlation), _few_nulls(fit)


def loses_power(tests: GeneTests, fit: CashFit) -> str | None:
    if fit.df is not None or np.nanmedian(tests.df) >= _FEW_DF:
        return None
    n_cash, n_bh = np.sum(fit.qvalue <= USUAL_FDR), count_rejections(tests.pvalue, USUAL_FDR)
    if n_bh < _MANY_BH_CALLS or 4 * n_cash > n_bh:
        return None
    return (
        f"cash calls {n_cash:,} genes at {USUAL_FDR} where BH calls {n_bh:,}, as with so few degrees of "
        'freedom the published fit takes real effects for noise. Try method="anchored".'
    )


def noise_is_too_wide(fit: CashFit, rms_correlation: float) -> str | None:
    if not fit.noise.sd**2 > 1 + _VARIANCE_SLACK + _UNUSUAL_SDS * np.sqrt(2) * rms_correlation:
        return None
    return (
        f"The fitted noise (sd {fit.noise.sd:.2f}) is much wider than the correlation between genes "
        f"({rms_correlation:.2f}) explains: widespread real effects may be counted as noise, or a batch "
        'goes with the groups. Try method="anchored", and add any known batch to covariates=.'
    )


def _few_nulls(fit: CashFit) -> str | None:
    if fit.pi0 >= _SMALL_PI0:
        return None
    return (
        f"Nearly every gene seems to change (pi0 {fit.pi0:.2f}), so even weak genes get small q-values. "
        'Use method="anchored", or select genes by s-value, which asks whether the direction is right.'
    )
