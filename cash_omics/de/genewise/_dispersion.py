"""The negative binomial dispersion, as a trend in abundance."""

import numpy as np

from ..._parallel import parallel_map
from ..._typing import Floats
from .._basis import Basis
from .._lowess import lowess_trend
from .._types import Design
from ._nb_regression import fit_counts, pearson

_PILOT_DISPERSION = 0.1
_DISPERSION_RANGE = (1e-4, 10.0)
_MIN_GENES_FOR_TREND = 30


def dispersion_trend(counts: Floats, relative_sizes: Floats, design: Design, *, n_jobs: int) -> Floats:
    """For each gene, the typical dispersion at its abundance."""
    basis = Basis(design)
    done = parallel_map(
        lambda block: _moment_dispersion(np.ascontiguousarray(counts[block]), np.log(relative_sizes), basis),
        list(basis.blocks(len(counts))),
        n_jobs=n_jobs,
        progress="Dispersions",
    )
    raw = np.concatenate(done)
    if len(counts) < _MIN_GENES_FOR_TREND:
        return np.full(len(counts), np.clip(np.median(raw), *_DISPERSION_RANGE))
    abundance = np.log(counts @ (1 / relative_sizes))
    return np.clip(np.interp(abundance, *lowess_trend(abundance, raw, span=0.5)), *_DISPERSION_RANGE)


def _moment_dispersion(counts: Floats, log_sizes: Floats, basis: Basis) -> Floats:
    """The dispersion at which Pearson's statistic, with a pilot's weights, meets its expectation."""
    pilot = np.full(len(counts), _PILOT_DISPERSION)
    means = fit_counts(counts, log_sizes, pilot, basis, np.ones(counts.shape, dtype=bool)).means
    damping = 1 / (1 + pilot[:, None] * means)
    per_df = pearson(counts, means, pilot) / (basis.n_samples - basis.rank)
    return (per_df - damping.mean(axis=1)) / (means * damping).mean(axis=1)
