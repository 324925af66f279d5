import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from cash_omics.core._step_up import count_rejections, step_up

PVALUES = st.lists(st.floats(0, 1) | st.sampled_from([0.0, 0.01, 0.05, 0.1, 1.0]), min_size=1).map(np.array)


@given(PVALUES)
def test_adjusted_values_are_scipys(pvalues):
    np.testing.assert_allclose(step_up(pvalues), false_discovery_control(pvalues), atol=1e-300)


@given(PVALUES)
def test_the_count_is_that_of_the_adjusted_values_and_ignores_nan(pvalues):
    assert count_rejections(np.append(pvalues, [np.nan] * 3), 0.1) == np.sum(step_up(pvalues) <= 0.1)
