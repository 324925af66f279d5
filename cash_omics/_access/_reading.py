"""Decide what a matrix holds, and read it if it holds samples."""

from dataclasses import dataclass, replace

import numpy as np
from anndata import AnnData

from .._typing import Bools
from ..de import Scale
from ._blocks import read_rows
from ._matrix import SourceMatrix
from ._scale import resolve_scale

PREVIEW_CELLS = 500


@dataclass(frozen=True)
class Reading:
    """A matrix on one of the scales that the tests take."""

    source: SourceMatrix
    """Set up to convert cells as they are streamed."""
    values: np.ndarray | None
    """Samples x genes, converted. None for cells."""
    scale: Scale
    """The scale after conversion."""
    held: str
    """The scale before it: one of the choices of `scale=`."""
    doubts: list[str]
    """To warn of."""
    steps: list[str]
    """What was converted: to record, without a warning."""


def read_values(adata: AnnData, source: SourceMatrix, used: Bools, scale: str, observations: str) -> Reading:
    """The `used` rows as samples or as cells."""
    from ._samples import read_samples

    values, resolved, doubts = read_samples(source, used, scale, observations)
    source = replace(source, whole_counts=scale == "auto" and resolved == "counts")
    return Reading(source, values, resolved, resolved, doubts, [])


def read_cell_counts(source: SourceMatrix, used: Bools, scale: str) -> Reading:
    """Cells that are to be summed into samples."""
    preview = read_rows(source.matrix, np.flatnonzero(used)[:PREVIEW_CELLS])
    resolved, doubts = resolve_scale(preview, source, scale)
    if resolved != "counts":
        raise ValueError(
            f"Pseudobulk samples are sums of raw counts, but {source.name} is on the {resolved} scale. "
            f"Point layer= or use_raw= at the counts.{source.elsewhere}"
        )
    return Reading(replace(source, whole_counts=scale == "auto"), None, resolved, resolved, doubts, [])
