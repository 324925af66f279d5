"""One comparison, from a matrix and a design to a test of every gene."""

# ruff: noqa: PT028  (a statistical test, not one of pytest's)

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._types import Design, DesignError, Estimates, GeneTests, Scale
from ._custom import GeneModel, custom_test
from ._moderated_t import moderated_t
from ._nb import negative_binomial_test
from ._study import Study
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
    (tests,) = test_contrasts(
        values, [design], scale=scale, test=test, min_count=min_count, mask=mask, n_jobs=n_jobs
    )
    return tests()


def test_contrasts(
    values: ArrayLike,
    designs: Sequence[Design],
    *,
    scale: Scale,
    test: TestName | GeneModel = "moderated",
    min_count: float = 10,
    mask: ArrayLike | None = None,
    n_jobs: int = 1,
) -> list[Callable[[], GeneTests]]:
    """Filter, normalise and fit once, for designs that differ only in `contrast` and `levels`.

    Returns a function per design that completes its tests, or raises the `DesignError` of that contrast
    alone. The first design sets the expression filter. The arguments are those of `test_genes`.
    """
    _check_test(test, scale)
    study = Study(values, designs[0], scale=scale, min_count=min_count, mask=mask)
    if callable(test):
        estimates = [custom_test(study.model.values, design, test, n_jobs=n_jobs) for design in designs]
    elif test == "nb":
        estimates = [
            Estimates(
                *np.array(negative_binomial_test(*study.counts, design, n_jobs=n_jobs))[:, study.chosen]
            )
            for design in designs
        ]
    elif test == "welch":
        estimates = [welch_t(study.model.values, design) for design in designs]
    else:
        together = moderated_t(study.model, np.array([design.contrast for design in designs]))
        estimates = [Estimates(*rows) for rows in zip(*together, strict=True)]
    return [
        partial(study.complete, *each, is_moderated_t=test == "moderated")
        for each in zip(designs, estimates, strict=True)
    ]


def gene_model(
    values: ArrayLike,
    design: Design,
    gene_position: int,
    *,
    scale: Scale,
    test: TestName | GeneModel = "moderated",
    min_count: float = 10,
) -> Any:
    """The statsmodels result for one column of `values`, before any variance is moderated.

    All genes are needed, for the library sizes and the trends. The arguments are those of `test_genes`.
    """
    from statsmodels.regression.linear_model import OLS, WLS

    _check_test(test, scale)
    study = Study(values, design, scale=scale, min_count=min_count, mask=None)
    if gene_position not in study.genes:
        raise DesignError("This gene was not tested: it has too few reads, or does not vary.")
    row, model = int(np.searchsorted(study.genes, gene_position)), study.model
    seen = ~np.isnan(model.values[row])
    matrix = pd.DataFrame(design.matrix, index=list(design.samples) or None, columns=list(design.names))[seen]
    y = pd.Series(model.values[row, seen], index=matrix.index)
    if callable(test):
        return test(y, matrix)
    return (OLS(y, matrix) if model.weights is None else WLS(y, matrix, model.weights[row, seen])).fit()


def _check_test(test: TestName | GeneModel, scale: Scale) -> None:
    if not callable(test) and test not in get_args(TestName):
        raise ValueError(f"test must be 'moderated', 'welch', 'nb' or a function; got {test!r}.")
    if test == "nb" and scale != "counts":
        raise ValueError(
            f"test='nb' needs raw counts, not {scale} values. Pass counts or use test='moderated'."
        )
