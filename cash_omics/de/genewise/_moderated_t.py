"""The moderated t test, with voom weights for counts."""

import numpy as np

from ..._typing import Floats
from .._least_squares import least_squares
from .._types import Estimates, LinearModel
from .._variance_prior import moderate


def moderated_t(model: LinearModel, contrasts: Floats | None = None) -> Estimates:
    """Least squares per gene, with the residual variances shrunk towards one another.

    With `contrasts` (a row each) in place of the design's own, `log2fc` and `se` get a row each.
    """
    fit = least_squares(model.values, model.design, model.weights, contrasts)
    variance, df = moderate(fit.variance, fit.df)
    return Estimates(fit.effect, np.sqrt(fit.unit_variance * variance), df)
