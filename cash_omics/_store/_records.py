"""What is stored of each comparison."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..core import CashFit
from ..de import GeneTests


@dataclass(frozen=True)
class Comparison:
    """One contrast, which gets one fit."""

    group: str
    """A level of `groupby`, or the column's name for a slope."""
    reference: str | None
    """Another level or "rest"; None for a slope."""
    within: str | None = None

    def __str__(self) -> str:
        contrast = self.group if self.reference is None else f"{self.group} v {self.reference}"
        return contrast if self.within is None else f"{contrast} in {self.within}"


@dataclass(frozen=True)
class Diagnostics:
    """Checks on one comparison. What needs the sample matrix is NaN or empty without one."""

    rms_correlation: float = np.nan
    """Root-mean-square correlation between genes, estimated from the residuals."""
    residual_df: float = np.nan
    n_factors: int = 0
    """Latent factors removed."""
    band_edges: Floats = field(default_factory=lambda: np.empty(0))
    """Edges of the z bins of the band."""
    band_lower: Floats = field(default_factory=lambda: np.empty(0))
    band_upper: Floats = field(default_factory=lambda: np.empty(0))
    """Per bin, the range that holds 95% of all-null histograms (as densities) with this correlation."""
    warnings: tuple[str, ...] = ()
    """Each a short finding with its remedy."""
    method: str = "published"
    """The fit that was used: "published" or "anchored"."""
    signal_pvalue: float = np.nan
    """Of the anchored fit's test that no gene changes."""
    anchored_qvalue: Floats = field(default_factory=lambda: np.empty(0))
    """The anchored fit's q-values, ascending, where the residuals contradict a published fit."""


class Shrunk(NamedTuple):
    tests: GeneTests
    fit: CashFit
    diagnostics: Diagnostics
