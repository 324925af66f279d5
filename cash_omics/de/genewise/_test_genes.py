"""One comparison, from a matrix and a design to a test of every gene."""

# ruff: noqa: PT028  (a statistical test, not one of pytest's)

from collections.abc import Callable, Sequence
from functools import partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from ..._options import TestName
from .._types import Design, Estimates, GeneTests, Scale
from ..normalisation._expression import KnownSizes
from ._custom import GeneModel, custom_test
from ._moderated_t import moderated_t
from ._named import FITTERS, named_test
from ._nb import negative_binomial_test
from ._study import Study
from ._welch import welch_t

_TRIMMED = "Genes tested without one outlying count, which would have strengthened their result: {:,}."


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
        Cores for every test but "moderated" and "welch"; -1 uses all.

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
    known_sizes: KnownSizes | None = None,
) -> list[Callable[[], GeneTests]]:
    """Filter, normalise and fit once, for designs that differ only in `contrast` and `levels`.

    Returns a function per design that completes its tests, or raises the `DesignError` of that contrast
    alone. The first design sets the expression filter. Calls on the same `values` may share a dict
    as `known_sizes`, to normalise once. The other arguments are those of `test_genes`.
    """
    check_test(test, scale, designs[0])
    study = Study(values, designs[0], scale=scale, min_count=min_count, mask=mask, known_sizes=known_sizes)
    model, contrasts = study.model, np.array([design.contrast for design in designs])
    n_trimmed = np.zeros(len(designs), dtype=int)
    if callable(test):
        estimates = custom_test(model, contrasts, test, n_jobs=n_jobs)
    elif test in FITTERS:
        estimates = named_test(model, contrasts, test, n_jobs=n_jobs)
    elif test in ("nb", "glm"):
        # Genes outside the mask only shape the prior, which the batched fit does as well.
        singly = np.zeros(len(study.counts[0]), dtype=bool)
        singly[study.chosen] = test == "glm"
        estimates, trimmed = negative_binomial_test(
            *study.counts, designs, study.outliers(), through_statsmodels=singly, n_jobs=n_jobs
        )
        estimates = Estimates(*(part[:, study.chosen] for part in estimates))
        n_trimmed = trimmed[:, study.chosen].sum(axis=1)
    elif test == "welch":
        estimates = Estimates(*np.stack([welch_t(model.values, design) for design in designs], axis=1))
    else:
        estimates = moderated_t(model, contrasts)
    return [
        partial(
            study.complete,
            design,
            Estimates(*(part[index] for part in estimates)),
            is_moderated_t=test in ("moderated", "wls"),
            notes=(_TRIMMED.format(n_trimmed[index]),) if n_trimmed[index] else (),
        )
        for index, design in enumerate(designs)
    ]


def check_test(test: TestName | GeneModel, scale: Scale, design: Design) -> None:
    """Refuse a test that does not suit the data or the model."""
    if not callable(test) and test not in get_args(TestName):
        raise ValueError(
            f"test must be {', '.join(map(repr, get_args(TestName)))} or a function; got {test!r}."
        )
    if test in ("nb", "glm") and scale != "counts":
        raise ValueError(
            f"test={test!r} needs raw counts, not {scale} values. Pass counts or use test='moderated'."
        )
    if test == "mixedlm" and design.random is None:
        raise ValueError("test='mixedlm' needs a random intercept. Name its column, as in random='donor'.")
    if design.random is not None and test not in ("moderated", "mixedlm"):
        raise ValueError(
            f"{'A test function' if callable(test) else f'test={test!r}'} would ignore the random intercept. "
            "Use test='moderated' or 'mixedlm', or leave out random=."
        )
