import numpy as np
import pytest

import cash_omics as co

NOISE = np.random.default_rng(0).normal(size=3000)


def test_weak_observations_that_pass_are_pointed_out():
    with pytest.warns(co.DiagnosticWarning, match="own p-value is over 0.5"):
        co.cash(NOISE + np.random.default_rng(1).normal(0, 6, 3000))


@pytest.mark.filterwarnings("ignore::cash_omics.ConvergenceWarning")
@pytest.mark.parametrize("x", [np.abs(NOISE), NOISE / 10], ids=["unsigned", "without s"])
def test_values_that_are_no_z_scores(x):
    with pytest.warns(co.DiagnosticWarning, match="standard errors"):
        co.cash(x, order=2)
