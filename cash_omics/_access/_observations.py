"""Tell cells from samples by their values, never by how those are stored."""

from typing import Any, Literal

import numpy as np

ALWAYS_SAMPLES_BELOW = 50
ALWAYS_CELLS_ABOVE = 2_000
_MOST_ZEROS_IN_SAMPLES = 0.1


def guess_observations(values: Any) -> Literal["samples", "cells"]:
    """Cells have many zeros even in the better detected half of their detected genes; samples have few."""
    if values.shape[0] < ALWAYS_SAMPLES_BELOW:
        return "samples"
    detected = np.sort(np.asarray((values != 0).sum(axis=0)).ravel())
    detected = detected[detected > 0]
    zeros = 1 - detected[len(detected) // 2 :].mean() / values.shape[0]
    return "cells" if zeros > _MOST_ZEROS_IN_SAMPLES else "samples"
