import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cash_omics.de.normalisation._select import kth_smallest


@given(st.lists(st.floats(allow_nan=False) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=200))
def test_every_rank_equals_sorting(numbers):
    values = np.array(numbers)
    assert [kth_smallest(values, k) for k in range(len(values))] == sorted(numbers)
    assert values.tolist() == numbers
