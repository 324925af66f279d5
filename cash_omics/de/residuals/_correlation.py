"""How strongly genes are correlated, and how far that alone can move a histogram of z-scores."""

import weakref
from collections import deque
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from ...core import z_to_t
from .._types import LinearModel
from .._variance_prior import moderate
from ._coordinates import MAX_SAMPLES, principal_axes, residuals_of

BAND_EDGES = np.linspace(-6, 6, 49)
_N_ROTATIONS = 100
_RESOLUTION = 8192


class Correlation(NamedTuple):
    rms: float
    df: int
    band: Floats
    """The lower and upper densities between which 95% of null histograms lie, per bin of `BAND_EDGES`."""


_latest: deque[tuple[list[weakref.ref[Floats]], Correlation | None]] = deque([([], None)], maxlen=1)


def measure_correlation(model: LinearModel) -> Correlation | None:
    """From the samples x samples products of the residuals; None with too few genes or replicates.

    The contrasts of one fit share its arrays, and so the answer, which takes time cubic in the samples.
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
    if df < 2 or n_samples > MAX_SAMPLES or (residuals := residuals_of(model, weighted=True)) is None:
        return None
    squares = np.vecdot(residuals.coordinates, residuals.coordinates)
    directions = residuals.coordinates / np.sqrt(squares)[:, None]
    eigenvalues, axes = principal_axes(directions)
    # The squared correlations of all pairs sum to the squared eigenvalues. Chance alone gives each 1 / df.
    n_genes = len(squares)
    mean_square = (eigenvalues @ eigenvalues - n_genes) / (n_genes * (n_genes - 1))
    rms = np.sqrt(max((df * mean_square - 1) / (df - 1), 0.0))
    # Rotations are drawn on the principal axes, signed by the data, so that sample order plays no part.
    axes = axes * np.copysign(1.0, squares @ directions @ axes)
    rotations = np.random.default_rng(0).normal(size=(_N_ROTATIONS, df)) @ axes.T
    rotations /= np.linalg.norm(rotations, axis=1, keepdims=True)
    return Correlation(float(rms), df, _band(residuals.coordinates, squares, rotations))


def _band(coordinates: Floats, squares: Floats, rotations: Floats) -> Floats:
    """Each rotation plays the contrast, with the other residual directions giving the variance.

    Its moderated t is c sqrt((d - 1) / (1 - c^2)), where c is the rotated residual over the root of
    d times the moderated variance. So bin edges are converted to c once, instead of every gene to z.
    """
    df = coordinates.shape[1]
    variance, total_df = moderate(squares / df, df)
    edges_t = z_to_t(BAND_EDGES, total_df[0] - 1)
    edges = edges_t / np.sqrt(total_df[0] - 1 + edges_t**2)
    steps_per_unit = _RESOLUTION / 2 / edges[-1]
    scaled = (coordinates * (steps_per_unit / np.sqrt(total_df * variance))[:, None]).astype(np.float32)
    steps = np.clip(rotations.astype(np.float32) @ scaled.T + (_RESOLUTION / 2 + 1), 0, _RESOLUTION + 1)
    below = np.array([np.bincount(row.astype(np.intp), minlength=_RESOLUTION + 2).cumsum() for row in steps])
    counts = np.diff(below[:, np.rint(edges * steps_per_unit + _RESOLUTION / 2).astype(int)])
    densities = np.vstack((counts, counts[:, ::-1])) / (len(squares) * np.diff(BAND_EDGES))
    return np.quantile(densities, [0.025, 0.975], axis=0)
