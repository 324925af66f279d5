"""Any statsmodels model as the gene-wise test."""

import warnings
from collections.abc import Callable
from functools import partial
from pickle import PicklingError
from typing import Any

import numpy as np
import pandas as pd

from ..._parallel import parallel_map
from ..._typing import Floats
from ..._warnings import DataWarning, warn
from .._types import Design, DesignError, Estimates

GeneModel = Callable[[pd.Series, pd.DataFrame], Any]
"""Takes one gene's log2 values and the design matrix, and returns a fitted statsmodels result."""

_GENES_PER_JOB = 100


def custom_test(values: Floats, design: Design, model: GeneModel, *, n_jobs: int) -> Estimates:
    """Fit `model` to each row of genes x samples. A gene whose fit fails is NaN."""
    matrix = pd.DataFrame(design.matrix, index=list(design.samples) or None, columns=list(design.names))
    jobs = [values[start : start + _GENES_PER_JOB] for start in range(0, len(values), _GENES_PER_JOB)]
    fit = partial(_fit_genes, matrix=matrix, contrast=design.contrast, model=model)
    try:
        done = parallel_map(fit, jobs, n_jobs=n_jobs, prefer="processes", progress="Genes, in hundreds")
    except PicklingError as error:
        raise TypeError(
            "The test function cannot be sent to other processes, perhaps because it refers to an open "
            "file or a backed AnnData. Let it refer to plain arrays and tables, or pass n_jobs=1."
        ) from error
    failures = [failure for _, job_failures in done for failure in job_failures]
    if len(failures) == len(values):
        raise DesignError(
            f"The test function failed for every gene, first with {failures[0]}. It must take one gene's "
            "values and the design matrix and return a fitted model: `lambda y, X: sm.OLS(y, X).fit()`."
        )
    if failures:
        warn(
            f"The test function failed for {len(failures)} of {len(values)} genes, which are marked "
            f"untested. The first failure was {failures[0]}.",
            DataWarning,
        )
    return Estimates(*np.concatenate([estimates for estimates, _ in done]).T)


def _fit_genes(
    values: Floats, *, matrix: pd.DataFrame, contrast: Floats, model: GeneModel
) -> tuple[Floats, list[str]]:
    estimates, failures = np.full((len(values), 3), np.nan), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would come once per gene; the result itself is checked
        for index, gene in enumerate(values):
            observed = ~np.isnan(gene)
            rows = matrix[observed]
            try:
                if not observed.all() and not _estimable(rows.to_numpy(), contrast):
                    raise ValueError("too many values are missing to estimate the effect")
                result = model(pd.Series(gene[observed], index=rows.index), rows)
                estimates[index] = _read_contrast(result, contrast, rows.columns)
            except Exception as error:  # the user's model may raise anything
                failures.append(f"{type(error).__name__}: {str(error).rstrip('.')}")
    return estimates, failures


def _estimable(matrix: Floats, contrast: Floats) -> bool:
    return bool(np.linalg.matrix_rank(np.vstack([matrix, contrast])) == np.linalg.matrix_rank(matrix))


def _read_contrast(result: Any, contrast: Floats, names: pd.Index) -> tuple[float, float, float]:
    if not getattr(result, "converged", True):
        raise ValueError("the fit did not converge")
    used = np.flatnonzero(contrast)
    positions = used
    # Found by name where possible, as the function may have added or dropped columns.
    labels = getattr(result.params, "index", None)
    if isinstance(labels, pd.Index) and labels.is_unique and names[used].isin(labels).all():
        positions = labels.get_indexer(names[used])
    effect = contrast[used] @ np.asarray(result.params)[positions]
    variance = contrast[used] @ np.asarray(result.cov_params())[np.ix_(positions, positions)] @ contrast[used]
    df = getattr(result, "df_resid_inference", result.df_resid) if result.use_t else np.inf
    if not (np.isfinite(effect) and np.finfo(float).eps ** 1.5 * effect**2 < variance < np.inf and df > 0):
        raise ValueError("the fit has no finite effect with a positive standard error")
    return effect, np.sqrt(variance), df
