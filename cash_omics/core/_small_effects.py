"""Small effects and inflated noise look alike. What keeps a fit from calling every gene of a null study."""

import numpy as np

from .._typing import Floats
from ._problem import Problem

# Sizes are in median standard errors. docs/method.md says where these come from.
_DISTINCT_SIZE, _DISTINCT_SHARE = 2.5, 0.01
_FAINT_SIZE, _FAINT_PI0 = 2.0, 0.7
_DOUBTFUL_PI0 = 0.4


def likeness_to_noise(s: Floats, scales: Floats) -> Floats:
    """Per non-null scale, the sum over observations of the noise's share of the variance, to the fourth."""
    shares = (s * s / (s * s + scale * scale) for scale in scales[1:])
    return np.array([0.0, *(np.square(np.square(share)).sum() for share in shares)])


def review(problem: Problem, weights: Floats) -> tuple[Problem | None, str | None]:
    """Where fitted effects may be noise: a problem to solve instead, if they are faint, and a caution."""
    sizes, pi0 = problem.scales / np.median(problem.observations.s), weights[0]
    distinct = sizes > _DISTINCT_SIZE
    if pi0 >= _FAINT_PI0 or weights[distinct].sum() > _DISTINCT_SHARE:
        return None, None
    finding = (
        f"Small effects seem to be everywhere (pi0 {pi0:.2f}) and none stands out, as when a hidden factor "
        "goes with the groups"
    )
    if weights @ sizes**2 < (1 - pi0) * _FAINT_SIZE**2:
        return problem.on_scales(distinct | (sizes == 0)), (
            f"{finding}, so they were counted as noise, and real ones may be missed. Adjust for any known "
            "batch; more samples would tell the two apart."
        )
    if pi0 < _DOUBTFUL_PI0:
        return None, (
            f"{finding}, in which case every call is false. Adjust for any known batch, and treat the result "
            "as a ranking."
        )
    return None, None
