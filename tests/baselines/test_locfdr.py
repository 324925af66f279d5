import numpy as np
import pytest
from scipy.stats import norm

import cash_omics as co


def quantiles(n, mean, sd):
    return norm.ppf((np.arange(n) + 0.5) / n, mean, sd)


MIXTURE = np.concatenate([quantiles(9000, 0.3, 1.4), quantiles(1000, 7, 1.5)])


def test_recovers_a_known_mixture():
    result = co.baselines.locfdr(MIXTURE)
    assert (result.mean, result.sd, result.pi0) == pytest.approx((0.3, 1.4, 0.9), abs=0.01)
    null, signal = 0.9 * norm.pdf(MIXTURE, 0.3, 1.4), 0.1 * norm.pdf(MIXTURE, 7, 1.5)
    assert np.abs(result.lfdr - null / (null + signal)).mean() < 0.02
    called = result.qvalue <= 0.1
    assert called[:9000].sum() / called.sum() == pytest.approx(0.1, abs=0.02)


def test_an_inflated_null_gives_no_discoveries():
    assert co.baselines.locfdr(quantiles(5000, 0, 1.6)).qvalue.min() > 0.5


def test_location_scale_and_sign_do_not_matter():
    expected = co.baselines.locfdr(MIXTURE).lfdr
    np.testing.assert_allclose(co.baselines.locfdr(2 - 3 * MIXTURE).lfdr, expected, atol=1e-5)


def test_far_outliers_are_called_and_leave_the_rest_alone():
    result = co.baselines.locfdr([400, -np.inf, np.nan, *MIXTURE])
    np.testing.assert_array_equal(result.lfdr[:3], [0, 0, np.nan])
    np.testing.assert_allclose(result.lfdr[3:], co.baselines.locfdr(MIXTURE).lfdr, atol=0.01)


@pytest.mark.parametrize(("mean", "sd"), [(6, 1), (0, 7), (0.5, 0.2)])
def test_a_null_far_from_the_theoretical_one_is_doubted(mean, sd):
    with pytest.warns(co.DataWarning, match="cannot be right"):
        co.baselines.locfdr(quantiles(3000, mean, sd))


def test_two_humps_show_as_pi0_above_one():
    with pytest.warns(co.DataWarning, match="most are null"):
        result = co.baselines.locfdr(np.concatenate([quantiles(500, -3, 1), quantiles(500, 3, 1)]))
    assert result.pi0 > 1
    assert np.all((result.lfdr >= 0) & (result.lfdr <= 1))


@pytest.mark.parametrize(
    ("z", "message"),
    [(MIXTURE[:199], "at least 200"), ([*MIXTURE, *[0] * 2500], "20% of the z-scores equal 0")],
)
def test_refuses_what_cannot_define_a_null(z, message):
    with pytest.raises(ValueError, match=message):
        co.baselines.locfdr(z)


def test_a_list_cut_to_significant_tests_has_empty_bins_in_the_centre():
    tail = 2 - np.log((np.arange(5000) + 0.5) / 5000)
    with pytest.warns(co.DataWarning, match="all tests"):
        result = co.baselines.locfdr(np.concatenate([-tail, tail]))
    assert np.all((result.lfdr >= 0) & (result.lfdr <= 1))


@pytest.mark.parametrize("n", [200, 1000, 10_000])
def test_a_lone_discovery_beyond_a_gap(n):
    result = co.baselines.locfdr([7.5, *np.random.default_rng(n).normal(size=n)])
    assert result.lfdr[0] < 0.01
