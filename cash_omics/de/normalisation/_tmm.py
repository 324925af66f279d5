"""Library sizes by the trimmed mean of M-values (Robinson and Oshlack 2010), and log counts per million."""

from math import ceil, floor

import numpy as np

from ..._typing import Bools, Floats
from ._select import ranked

_RATIO_TRIM = 0.3
_ABUNDANCE_TRIM = 0.05


def effective_library_sizes(counts: Floats) -> Floats:
    """Each sample's total times its TMM factor. `counts` is samples x genes, with no empty row or column."""
    totals = counts.sum(axis=1)
    baseline = _baseline_sample(counts, totals)
    log_factors = np.array(
        [
            _trimmed_mean_ratio(sample, total, counts[baseline], totals[baseline])
            for sample, total in zip(counts, totals, strict=True)
        ]
    )
    return totals * np.exp2(log_factors - log_factors.mean())


def log_cpm(counts: Floats, library_sizes: Floats) -> Floats:
    """Genes x samples of `log2(1e6 (count + 0.5) / (library size + 1))`, from samples x genes."""
    values = np.add(counts.T, 0.5, order="C")
    values *= 1e6 / (library_sizes + 1)
    return np.log2(values, out=values)


def _baseline_sample(counts: Floats, totals: Floats) -> int:
    """The sample with the most typical upper quartile, or the best covered where most counts are 0."""
    quartiles = np.array([_upper_quartile(sample) for sample in counts]) / totals
    if np.median(quartiles) == 0:
        return int(np.sqrt(counts).sum(axis=1).argmax())
    return int(np.abs(quartiles - quartiles.mean()).argmin())


def _upper_quartile(values: Floats) -> float:
    position = 0.75 * (len(values) - 1)
    low, high = ranked(values, floor(position), ceil(position))[[0, -1]]
    return low + position % 1 * (high - low)


def _trimmed_mean_ratio(sample: Floats, total: float, baseline: Floats, baseline_total: float) -> float:
    shared = (sample > 0) & (baseline > 0)
    if not shared.any():
        return 0.0
    sample, baseline = sample[shared], baseline[shared]
    share, baseline_share = sample / total, baseline / baseline_total
    ratio = np.log2(share / baseline_share)
    abundance = np.log2(share) + np.log2(baseline_share)
    kept = np.flatnonzero(_central(ratio, _RATIO_TRIM) & _central(abundance, _ABUNDANCE_TRIM))
    variance = (1 - share[kept]) / sample[kept] + (1 - baseline_share[kept]) / baseline[kept]
    if not kept.size or not variance.all():
        return 0.0
    return float(np.average(ratio[kept], weights=1 / variance))


def _central(values: Floats, trim: float) -> Bools:
    """Values whose rank is in neither tail. Ties share their mean rank, so stay or go together."""
    first = int(len(values) * trim)
    low, high = (ranked(values, rank, rank)[0] for rank in (first, len(values) - 1 - first))
    return _beyond_tail(values >= low, values > low, first) & _beyond_tail(
        values <= high, values < high, first
    )


def _beyond_tail(with_ties: Bools, without_ties: Bools, n_trimmed: int) -> Bools:
    mean_rank_of_ties = (
        len(with_ties) - (np.count_nonzero(with_ties) + np.count_nonzero(without_ties) + 1) / 2
    )
    return with_ties if mean_rank_of_ties >= n_trimmed else without_ties
