"""Error rates for "the effect is larger than this", from a fit's posterior."""

from dataclasses import replace

import numpy as np

from .._typing import Floats
from ._posterior import tail_means
from ._result import CashFit, spread_over


def beyond_threshold(fit: CashFit, threshold: float) -> CashFit:
    """The fit with effects of at most `threshold` counted as nulls. No q- or s-value falls."""
    if not threshold:
        return fit
    used = ~np.isnan(fit.lfdr)
    below, above = fit.posterior_cdf(-threshold), 1 - fit.posterior_cdf(threshold)
    lfdr, lfsr = np.clip(1 - below - above, 0, 1), np.clip(1 - np.maximum(below, above), 0, 1)

    def of_lists(rates: Floats, least: Floats) -> Floats:
        return np.maximum(spread_over(used, tail_means(rates[used])), least)

    return replace(
        fit,
        lfdr=lfdr,
        lfsr=lfsr,
        qvalue=of_lists(lfdr, fit.qvalue),
        svalue=of_lists(lfsr, fit.svalue),
        threshold=float(threshold),
    )
