"""Negative binomial regression through statsmodels, one gene at a time."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ..._typing import Bools, Floats
from .._basis import Basis
from ._nb_regression import CountFit, deviance, fit_counts


def fit_glm(
    counts: Any, matrix: Any, log_sizes: Floats, dispersion: float, start: Floats | None = None
) -> Any:
    """One gene's `GLM` result, with coefficients on the natural log scale."""
    from statsmodels.genmod.families import NegativeBinomial
    from statsmodels.genmod.generalized_linear_model import GLM

    return GLM(counts, matrix, NegativeBinomial(alpha=dispersion), offset=log_sizes).fit(start, maxiter=300)


def fit_counts_one_by_one(
    counts: Floats, log_sizes: Floats, dispersion: Floats, basis: Basis, kept: Bools
) -> CountFit:
    """As `fit_counts`, whose answer it starts from: `GLM` takes full steps, and diverges on wild counts."""
    coefficients = fit_counts(counts, log_sizes, dispersion, basis, kept).coefficients
    converged = np.zeros(len(counts), dtype=bool)
    for gene, used in enumerate(kept):
        # It warns of every group of zeros, and raises where all counts are zero.
        with warnings.catch_warnings(record=True), suppress(ValueError):
            warnings.simplefilter("ignore")
            result = fit_glm(
                counts[gene, used], basis.matrix[used], log_sizes[used], dispersion[gene], coefficients[gene]
            )
            if result.converged:
                coefficients[gene], converged[gene] = result.params, True
    means = np.exp(basis.expand(coefficients) + log_sizes) * kept
    return CountFit(coefficients, means, deviance(counts * kept, means, dispersion[:, None]), converged)
