"""Residuals as coordinates in the space that the design leaves free."""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from .._types import LinearModel

# Fewer genes say too little about how samples vary together.
MIN_GENES = 200
# Beyond this the decomposition of a samples x samples matrix would outlast the analysis.
MAX_SAMPLES = 3000


class Residuals(NamedTuple):
    coordinates: Floats
    """Usable genes x residual degrees of freedom."""
    basis: Floats
    """Samples x residual degrees of freedom, orthonormal and orthogonal to the design."""
    values: Floats
    """The usable genes' expression."""


def residuals_of(model: LinearModel) -> Residuals | None:
    """Of the genes that are complete and vary, without their weights; None if too few are."""
    values, rank = model.values, model.design.matrix.shape[1]
    if not (complete := is_complete(values)).all():
        values = values[complete]
    basis = np.linalg.qr(model.design.matrix, mode="complete").Q[:, rank:]
    coordinates = values @ basis
    if not (varies := exceeds_round_off(np.vecdot(coordinates, coordinates), values)).all():
        coordinates, values = coordinates[varies], values[varies]
    return Residuals(coordinates, basis, values) if len(values) >= MIN_GENES else None


def is_complete(values: Floats) -> Bools:
    """Which genes have a value in every sample."""
    return np.isnan(values).sum(axis=1) == 0


def exceeds_round_off(squares: Floats, values: Floats) -> Bools:
    """Which genes' sums of squared residuals are more than fitting their `values` leaves by itself."""
    return squares > 1e-20 * np.vecdot(values, values)


def principal_axes(rows: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of rows' rows, largest first, and the eigenvectors as columns."""
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    return eigenvalues[::-1], eigenvectors[:, ::-1]
