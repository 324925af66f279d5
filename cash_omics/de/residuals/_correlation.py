"""How strongly genes are correlated, and how far that alone can move a histogram of z-scores."""

import weakref
from collections import deque
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ...core import z_to_t
from .._basis import Basis
from .._types import LinearModel
from .._variance_prior import moderate
from ._coordinates import MAX_SAMPLES, MIN_GENES, exceeds_round_off, is_complete

BAND_EDGES = np.linspace(-6, 6, 49)
_N_ROTATIONS = 100
_RESOLUTION = 8192
_STEPS_AT_ONCE = 2**18


class Correlation(NamedTuple):
    rms: float
    df: int
    band: Floats
    """The lower and upper densities between which 95% of null histograms lie, per bin of `BAND_EDGES`."""


_latest: deque[tuple[list[weakref.ref[Floats]], Correlation | None]] = deque([([], None)], maxlen=1)


def measure_correlation(model: LinearModel) -> Correlation | None:
    """From the samples x samples products of the residuals; None with too few genes or replicates.

    The contrasts of one fit share its arrays, and so the answer.
    """
    arrays = [array for array in (model.values, model.design.matrix, model.weights) if array is not None]
    references, correlation = _latest[0]
    if [id(reference()) for reference in references] != [id(array) for array in arrays]:
        correlation = _measure(model)
        _latest.append(([weakref.ref(array) for array in arrays], correlation))
    return correlation


def _measure(model: LinearModel) -> Correlation | None:
    n_samples, rank = model.design.matrix.shape
    df = n_samples - rank
    if df < 2 or n_samples > MAX_SAMPLES:
        return None
    basis = Basis(model.design)

    def unexplained(rows: Floats) -> Floats:
        return rows - basis.expand(basis.project(rows))

    if not (complete := is_complete(model.values)).all():
        model = model.of_genes(complete)
    residuals = unexplained(model.values)
    if model.weights is not None:  # so that a shallow sample does not dominate
        residuals = unexplained(residuals * np.sqrt(model.weights))
    squares = np.vecdot(residuals, residuals)
    if not (varies := exceeds_round_off(squares, model.values)).all():
        residuals, squares = residuals[varies], squares[varies]
    if (n_genes := len(squares)) < MIN_GENES:
        return None
    directions = residuals / np.sqrt(squares)[:, None]
    # The squared correlations of all pairs sum to the squared products. Chance alone gives each 1 / df.
    mean_square = (np.square(directions.T @ directions).sum() - n_genes) / (n_genes * (n_genes - 1))
    rms = np.sqrt(max((df * mean_square - 1) / (df - 1), 0.0))
    # Each sample gets its random numbers by a rank that the data fix, so that their order plays no part.
    ranks = np.argsort(np.argsort(squares @ directions))
    rotations = unexplained(np.random.default_rng(0).normal(size=(_N_ROTATIONS, n_samples))[:, ranks])
    rotations /= np.linalg.norm(rotations, axis=1, keepdims=True)
    return Correlation(float(rms), df, _band(residuals, squares, df, rotations))


def _band(residuals: Floats, squares: Floats, df: int, rotations: Floats) -> Floats:
    """Each rotation plays the contrast, with the other residual directions giving the variance.

    Its moderated t is c sqrt((d - 1) / (1 - c^2)), where c is the rotated residual over the root of
    d times the moderated variance. So bin edges are converted to c once, instead of every gene to z.
    """
    variance, total_df = moderate(squares / df, df)
    edges_t = z_to_t(BAND_EDGES, total_df[0] - 1)
    edges = edges_t / np.sqrt(total_df[0] - 1 + edges_t**2)
    steps_per_unit = _RESOLUTION / 2 / edges[-1]
    scaled = (residuals * (steps_per_unit / np.sqrt(total_df * variance))[:, None]).astype(np.float32)
    cuts = np.rint(edges * steps_per_unit + _RESOLUTION / 2).astype(int)
    runs = np.array_split(rotations, min(1 + len(scaled) * len(rotations) // _STEPS_AT_ONCE, len(rotations)))
    counts = np.vstack([_histograms(run.astype(np.float32) @ scaled.T, cuts) for run in runs])
    densities = np.vstack((counts, counts[:, ::-1])) / (len(squares) * np.diff(BAND_EDGES))
    return np.quantile(densities, [0.025, 0.975], axis=0)


def _histograms(steps: Floats, cuts: Ints) -> Ints:
    """Each row's counts between `cuts`. Steps are counted from the middle, and cuts from the start."""
    width = _RESOLUTION + 2
    steps += _RESOLUTION / 2 + 1
    cells = np.clip(steps, 0, width - 1, out=steps).astype(np.intp)
    cells += width * np.arange(len(cells))[:, None]
    fine = np.bincount(cells.ravel(), minlength=width * len(cells)).reshape(-1, width)
    return np.diff(np.add.reduceat(fine, [0, *cuts + 1], axis=1).cumsum(axis=1)[:, :-1])
