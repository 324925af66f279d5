"""One comparison, from a matrix and a design to a test of every gene."""

# ruff: noqa: PT028  (a statistical test, not one of pytest's)

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._statistics import tests_from_t
from .._types import Design, DesignError, Estimates, GeneTests, LinearModel, Scale
from ..normalisation._expression import prepare
from ..normalisation._voom import voom_weights
from ._custom import GeneModel, custom_test
from ._moderated_t import moderated_t
from ._nb import negative_binomial_test
from ._welch import welch_t

TestName = Literal["moderated", "welch", "nb"]


def test_genes(
    values: ArrayLike,
    design: Design,
    *,
    scale: Scale,
    test: TestName | GeneModel = "moderated",
    min_count: float = 10,
    mask: ArrayLike | None = None,
    n_jobs: int = 1,
) -> GeneTests:
    """Test the design's contrast in every gene.

    Parameters
    ----------
    values
        Dense samples x genes. On a log scale NaN marks a missing intensity.
    design
        From `build_design` or `slope_design`.
    scale
        Counts are filtered and normalised by TMM; "log1p" is divided by log 2; "log2" is used as it is.
    test
        A built-in test, or a function of one gene's log2 values (a Series) and the design matrix
        (a DataFrame) that returns a fitted statsmodels result.
    min_count
        The threshold of the expression filter for counts; 0 turns it off.
    mask
        Which genes to test. Library sizes and the trends for counts still come from all genes.
    n_jobs
        Cores for "nb" and for a function; -1 uses all.

    Examples
    --------
    >>> import pandas as pd
    >>> from cash_omics.de import build_design
    >>> design = build_design(pd.Series(list("aaabbb")), pd.DataFrame(), group="b", reference="a")
    >>> counts = np.random.default_rng(0).poisson(100, size=(6, 500))
    >>> counts[3:, 0] *= 8
    >>> round(test_genes(counts, design, scale="counts").log2fc[0])
    3
    """
    if not callable(test) and test not in get_args(TestName):
        raise ValueError(f"test must be 'moderated', 'welch', 'nb' or a function; got {test!r}.")
    if test == "nb" and scale != "counts":
        raise ValueError(
            f"test='nb' needs raw counts, not {scale} values. Pass counts or use test='moderated'."
        )
    expression = prepare(values, design, scale=scale, min_count=min_count)
    n_genes = np.shape(values)[1]
    chosen: slice | np.ndarray = slice(None)
    if mask is not None:
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (n_genes,):
            raise ValueError(
                f"mask must be {n_genes} booleans, one per gene; got {mask.shape} of {mask.dtype}."
            )
        chosen = mask[expression.genes]
    genes, logs = expression.genes[chosen], expression.values[chosen]
    if not genes.size:
        raise DesignError("No gene in the mask is expressed enough, or varies, to be tested. Widen the mask.")

    counts, sizes, model = expression.counts, expression.library_sizes, None
    if callable(test):
        estimates = custom_test(logs, design, test, n_jobs=n_jobs)
    elif test == "nb" and counts is not None and sizes is not None:
        estimates = Estimates(
            *np.array(negative_binomial_test(counts, sizes, design, n_jobs=n_jobs))[:, chosen]
        )
    elif test == "welch":
        estimates = welch_t(logs, design)
    else:
        weights = None if sizes is None else voom_weights(expression.values, sizes, design)[chosen]
        model = LinearModel(logs, weights, design)
        estimates = moderated_t(model)

    usable = (
        np.isfinite(estimates.log2fc) & np.isfinite(estimates.se) & (estimates.se > 0) & (estimates.df > 0)
    )
    if not usable.any():
        raise DesignError(
            "No gene can be tested: none has values in both groups that vary between replicates."
        )
    if model is not None and not usable.all():
        model = model.of_genes(usable)
    log2fc, se, df, mean_expr = columns = np.full((4, n_genes), np.nan)
    columns[:, genes] = *estimates, np.mean(logs, axis=1, where=~np.isnan(logs))
    return tests_from_t(log2fc, se, df, mean_expr=mean_expr, model=model, is_moderated_t=test == "moderated")
