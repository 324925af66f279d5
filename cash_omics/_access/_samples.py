"""The values of samples, read into memory."""

import numpy as np

from .._typing import Bools
from ..de import Scale
from ._aggregate import PREVIEW_CELLS
from ._blocks import dense, read_rows
from ._checks import check_values
from ._limits import check_dense_size
from ._matrix import SourceMatrix
from ._observations import ALWAYS_CELLS_ABOVE, guess_observations
from ._scale import resolve_scale


def read_samples(
    source: SourceMatrix, used: Bools, scale: str, observations: str
) -> tuple[np.ndarray | None, Scale, list[str]]:
    """The dense values (None for cells), their scale and doubts about it."""
    rows = np.flatnonzero(used)
    if observations == "cells" or (observations == "auto" and len(rows) > ALWAYS_CELLS_ABOVE):
        return None, *resolve_scale(read_rows(source.matrix, rows[:PREVIEW_CELLS]), source, scale)
    if observations == "samples":
        remedy = 'If they are cells, use sample_key= or observations="cells".'
        check_dense_size(len(rows), len(source.var), rows="samples", remedy=remedy)
    values = read_rows(source.matrix, rows)
    resolved, doubts = resolve_scale(values, source, scale)
    if observations == "auto" and guess_observations(values) == "cells":
        return None, resolved, doubts
    values = dense(values)
    check_values(values, source, resolved, allow_missing=resolved != "counts")
    return values, resolved, doubts
