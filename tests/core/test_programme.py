import numpy as np
import pytest

from cash_omics.core._programme import Programme, solve_damped, solve_exactly


@pytest.mark.parametrize("solve", [solve_damped, solve_exactly])
@pytest.mark.parametrize(("cut", "expected"), [(0.0, 0.0), (0.5, 0.5), (5.0, 2.0)])
def test_a_cut_holds_however_far_off_it_starts(solve, cut, expected):
    # Minimise |v - (1, 2)|^2 / 2, where v[0] = 0 and v[1] <= cut.
    programme = Programme(np.eye(2), -np.array([1.0, 2.0]), np.eye(2), np.array([0.0, cut]), np.ones(2), 1)
    np.testing.assert_allclose(solve(programme), [0, expected], atol=1e-4)
