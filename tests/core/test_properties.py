import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from threadpoolctl import threadpool_limits

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore:Nearly every observation:cash_omics.DiagnosticWarning")

problems = st.fixed_dictionaries(
    {
        "n": st.integers(200, 1200),
        "seed": st.integers(0, 10**6),
        "pi0": st.floats(0, 1),
        "factor": st.floats(-2, 2),
    }
)
dfs = st.sampled_from([None, 6])


def assert_same_rates(first, second, order=slice(None)):
    for name in ("lfdr", "lfsr", "qvalue", "svalue"):
        np.testing.assert_allclose(getattr(first, name)[order], getattr(second, name), atol=2e-3)


@given(problem=problems, df=dfs, exponent=st.integers(-30, 30))
def test_units_scale_the_effects_only(simulate, problem, df, exponent):
    (x, s), unit = simulate(**problem), 3.0**exponent
    first, second = co.cash(x, s, df=df), co.cash(unit * x, unit * s, df=df)
    assert_same_rates(first, second)
    np.testing.assert_allclose(second.posterior_mean / unit, first.posterior_mean, atol=5e-3)


@given(problem=problems, df=dfs)
def test_order_and_sign_change_nothing_else(simulate, problem, df):
    x, s = simulate(**problem)
    order = np.random.default_rng(0).permutation(x.size)
    first, second = co.cash(x, s, df=df), co.cash(-x[order], s[order], df=df)
    assert_same_rates(first, second, order)
    np.testing.assert_allclose(second.posterior_mean, -first.posterior_mean[order], atol=5e-3)


@given(problem=problems, df=dfs)
def test_rates_are_ordered_and_the_noise_is_a_density(simulate, problem, df):
    fit = co.cash(*simulate(**problem), df=df)
    assert ((fit.qvalue >= 0) & (fit.qvalue <= fit.lfdr) & (fit.lfdr <= fit.lfsr) & (fit.lfsr <= 1)).all()
    assert (fit.svalue <= fit.lfsr).all()
    assert quad(fit.noise.pdf, -15, 15, limit=200)[0] == pytest.approx(1, abs=1e-6)


def test_thread_count_changes_nothing(simulate):
    x, s = simulate(20_000)
    with threadpool_limits(1):
        single = co.cash(x, s)
    with threadpool_limits(2):
        np.testing.assert_allclose(co.cash(x, s).lfdr, single.lfdr, atol=1e-6)


def test_qvalues_are_tail_means_with_ties_equal(simulate):
    fit = co.cash(np.round(simulate()[0]))
    for rates, means in ((fit.lfdr, fit.qvalue), (fit.lfsr, fit.svalue)):
        np.testing.assert_allclose(means, [rates[rates <= rate].mean() for rate in rates], atol=1e-12)
        assert len(np.unique(means)) <= len(np.unique(fit.x))


@pytest.mark.parametrize("df", [None, 30])
@pytest.mark.parametrize("far", [12, 40, 400, 1e6])
def test_far_observations(simulate, far, df):
    x, s = simulate()
    x[:2] = far * s[0], -far * s[1]
    fit = co.cash(x, s, df=df)
    assert np.isfinite(fit.to_frame()).all(axis=None)
    assert ((fit.lfdr >= 0) & (fit.lfsr <= 1)).all()
    assert fit.lfsr[:2].max() < 1e-6
    np.testing.assert_allclose(fit.posterior_mean[:2], x[:2], rtol=0.15)
    np.testing.assert_allclose(fit.posterior_sd[:2], s[:2] * fit.noise.sd, rtol=0.3)


def test_lfdr_keeps_falling_beyond_the_positivity_grid(simulate):
    x, far = simulate()[0], np.array([12.0, 16, 22, 31])
    fit = co.cash(np.concatenate((far, -far, x)))
    assert (np.diff(np.log(fit.lfdr[:8]).reshape(2, 4)) < 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_t_likelihood_does_not_call_inflated_null_data(simulate, seed):
    x, s = simulate(8000, seed, pi0=1, factor=2.2)
    estimated = s * np.sqrt(np.random.default_rng(seed).chisquare(8, s.size) / 8)
    assert (co.ash(x, estimated, df=8).qvalue <= 0.1).sum() > 500
    assert (co.cash(x, estimated, df=8).qvalue <= 0.1).sum() < 10


def test_infinite_df_is_the_normal_likelihood(simulate):
    x, s = simulate()
    for df in (np.inf, 1e7):
        assert_same_rates(co.ash(x, s), co.ash(x, s, df=df))
