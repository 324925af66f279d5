"""From gene-wise tests to the anchored fit."""

from dataclasses import replace

import numpy as np

from .._typing import Bools, Floats
from ..core import CashFit, t_to_z
from ..core._anchored import fit_anchored
from ..core._estimation import MIN_FOR_NOISE
from ..core._inputs import MIN_DF, read_inputs
from ..core._result import spread_over
from ..de import GeneTests, benjamini_hochberg
from ..de.residuals._anchor import anchor
from ..de.residuals._evidence import belief_in_signal, signal_pvalue_without_residuals

# The fewer the residuals, the more of the correlation they leave unseen.
_CAUTION_BY_DF = (4, 8), (1.0, 0.7)
_N_STRATA = 20
_MIN_STRATUM = 50
# A stratum's mean square z, over that of N(0, 1) or of the best expressed genes, whichever is smaller.
_NARROW = 0.7
_LARGEST_SQUARE = 9.0


def anchored_fit(tests: GeneTests) -> tuple[CashFit, float]:
    """The fit, and the p-value of the hypothesis that no gene changes."""
    tested = tests.tested
    (x, se, df), residual_df, signal_pvalue = anchor(tests)
    df = np.maximum(df, MIN_DF)
    z = t_to_z(x / se, df)
    if tests.model is None:
        x, se = _with_plausible_se(x, se, z)
    telling = np.zeros(tested.size, dtype=bool)
    telling[tested] = _telling(z, tests.mean_expr[tested])
    if signal_pvalue is None:
        signal_pvalue = signal_pvalue_without_residuals(z[telling[tested]])
    inputs = read_inputs(*(spread_over(tested, part) for part in (x, se, df)))
    belief, caution = belief_in_signal(signal_pvalue, tests.pvalue), np.interp(residual_df, *_CAUTION_BY_DF)
    fit = fit_anchored(inputs, belief=belief, caution=float(caution), telling=telling)

    qvalue = fit.qvalue
    if not telling[tested].all():
        qvalue = np.where(telling, qvalue, benjamini_hochberg(tests.pvalue))
    # A call must have the support of the gene's own plain test, and its sign.
    qvalue = np.maximum(qvalue, np.where(fit.x * tests.log2fc < 0, 1.0, tests.pvalue))
    return replace(fit, qvalue=qvalue, svalue=np.maximum(fit.svalue, qvalue / 2)), signal_pvalue


def _with_plausible_se(x: Floats, se: Floats, z: Floats) -> tuple[Floats, Floats]:
    """A standard error recovered from a p-value near 1 can be any size. Each x / se stays as it is."""
    informed = np.abs(z) > 1
    shrinkage = np.minimum(se[informed].max() / se, 1.0) if informed.any() else 1.0
    return x * shrinkage, se * shrinkage


def _telling(z: Floats, level: Floats) -> Bools:
    """All but the least expressed genes, as far up as their z-scores are too narrow to show anything."""
    n_strata = min(_N_STRATA, z.size // _MIN_STRATUM)
    if z.size < 2 * MIN_FOR_NOISE or not np.isfinite(level).all():
        return np.ones(z.size, dtype=bool)
    # Genes of one level share a stratum, so that their order plays no part.
    edges = np.unique(np.quantile(level, np.arange(1, n_strata) / n_strata))
    stratum = np.searchsorted(edges, level)
    stratum = (np.cumsum(np.bincount(stratum) > 0) - 1)[stratum]  # without the empty ones
    sizes = np.bincount(stratum)
    squares = np.bincount(stratum, np.minimum(np.square(z), _LARGEST_SQUARE)) / sizes
    expected = min(1.0, squares[-max(squares.size // 4, 1) :].mean())
    narrow = squares < expected * np.minimum(_NARROW, 1 - 3 * np.sqrt(2 / sizes))
    return stratum >= np.argmin(narrow)
