from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cash_omics as co

FROM_R = pd.read_csv(Path(__file__).parent / "fixtures" / "storey.tsv", sep="\t", index_col="case")
both_methods = pytest.mark.parametrize("method", [co.baselines.bh, co.baselines.storey])


@pytest.mark.parametrize("case", FROM_R.index.unique())
def test_agrees_with_r(case):
    expected = FROM_R.loc[case]
    np.testing.assert_allclose(co.baselines.bh(expected["p"]).qvalue, expected["bh"], rtol=1e-6)
    result = co.baselines.storey(expected["p"])
    # R finds the spline's penalty by an approximate search.
    assert result.pi0 == pytest.approx(expected["pi0"].iloc[0], abs=1e-4)
    np.testing.assert_allclose(result.qvalue, expected["qvalue"], atol=1e-4)


@both_methods
def test_missing_values_are_left_out(method):
    p = FROM_R.loc["dense", "p"].tolist()
    result = method(pd.array([None, *p], dtype="Float64"))
    np.testing.assert_array_equal(result.qvalue, [np.nan, *method(p).qvalue])


@pytest.mark.parametrize("largest", [0.04, 0.5, 0.9, 0.97])
def test_storey_on_a_list_that_was_cut_falls_back_to_bh(largest):
    p = np.linspace(0, largest, 2000)
    with pytest.warns(co.DataWarning, match="pass all of them"):
        result = co.baselines.storey(p)
    np.testing.assert_array_equal(result.qvalue, co.baselines.bh(p).qvalue)


def test_storey_doubts_a_pi0_that_rests_on_a_dip_near_1():
    with pytest.warns(co.DataWarning, match="far too small"):
        co.baselines.storey(np.append(np.linspace(0, 0.85, 2000), np.linspace(0.85, 1, 20)))


@both_methods
@pytest.mark.parametrize(
    ("p", "message"),
    [([0.1, -2.3], "outside .* -2.3"), ([[0.1, 0.2]], "one value per test"), (["low"], "must hold numbers")],
)
def test_bad_input(method, p, message):
    with pytest.raises(ValueError, match=message):
        method(p)
