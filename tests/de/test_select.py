import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cash_omics.de.normalisation._select import ranked

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [RNG.normal(size=50), RNG.normal(size=5000), RNG.poisson(0.5, 5000), np.arange(5000) % 31, np.ones(5000)],
    ids=["short", "distinct", "tied", "misleading sample", "constant"],
)
def test_ranks_equal_sorting(values):
    ordered = np.sort(values)
    for first in np.linspace(0, len(values) - 2, 200).astype(int):
        assert_array_equal(ranked(values, first, first + 1), ordered[first : first + 2])
