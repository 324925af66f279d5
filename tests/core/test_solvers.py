import numpy as np
import pytest
from scipy import optimize, stats

import cash_omics as co
from cash_omics.core import _conic, _problem, _sqp, gaussian_derivatives


@pytest.mark.parametrize(
    "options", [{}, {"df": 8}, {"order": 0}, {"order": 2}, {"order": 4, "penalty": [3, 0, 9, 1]}]
)
def test_the_two_solvers_agree(simulate, options):
    x, s = simulate(300)
    fast, plain = co.cash(x, s, **options), co.cash(x, s, solver="conic", **options)
    assert (fast.solver, plain.solver) == ("sqp", "conic")
    assert fast.residual < 1e-3
    assert fast.objective == pytest.approx(plain.objective, abs=0.005)
    np.testing.assert_allclose(fast.lfdr, plain.lfdr, atol=0.02)


def test_ash_against_a_general_optimiser(simulate):
    (x, s), scales = simulate(400), np.array([0, 1.0, 3, 6])
    likelihood = stats.norm.pdf(x[:, None], scale=np.hypot(s[:, None], scales))
    best = optimize.minimize(
        lambda w: -np.log(likelihood @ w).sum() - 9 * np.log(w[0]),
        np.full(4, 0.25),
        bounds=[(1e-9, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    fit = co.ash(x, s, scales=scales)
    assert fit.objective == pytest.approx(-best.fun, abs=1e-4)
    np.testing.assert_allclose(fit.prior.weights, best.x, atol=2e-3)


@pytest.mark.parametrize("order", [1, 2, 5, 10, 20])
def test_the_density_is_not_negative_even_in_the_tails(order):
    noise = co.ecn(np.random.default_rng(0).normal(0.2, 0.6, 2000), order=order)
    basis = gaussian_derivatives(np.linspace(-10, 10, 20_001), order)
    density = basis[0] + noise.omega @ basis[1:]
    assert (density / np.linalg.norm(basis, axis=0)).min() > -1e-9


def test_a_large_penalty_zeroes_its_coefficient(simulate):
    omega = co.cash(*simulate(), order=4, penalty=[0, 1e5, 0, 0]).noise.omega
    assert abs(omega[1]) < 1e-7 < abs(omega[0])


def test_the_conic_solver_takes_over(simulate, monkeypatch):
    x, s = simulate(300)
    expected = co.cash(x, s)
    monkeypatch.setattr(_sqp, "solve_exactly", lambda programme: None)
    fit = co.cash(x, s)
    assert (fit.solver, fit.converged) == ("conic", True)
    assert fit.objective == pytest.approx(expected.objective, abs=1e-3)


def test_clarabel_alone_is_enough(simulate, monkeypatch):
    expected = co.cash(*simulate())
    monkeypatch.setattr(_sqp, "solve_damped", lambda programme: None)
    fit = co.cash(*simulate())
    assert fit.solver == "sqp"
    assert fit.objective == pytest.approx(expected.objective, abs=1e-3)


def test_failure_to_converge_is_warned_of_and_stored(simulate, monkeypatch):
    monkeypatch.setattr(_sqp, "_MAX_STEPS", 0)
    monkeypatch.setattr(_conic, "_maximise", lambda *_: False)
    with pytest.warns(co.ConvergenceWarning, match="did not converge") as caught:
        fit = co.cash(*simulate(300))
    assert caught[0].filename == __file__
    assert not fit.converged
    assert "not converged" in repr(fit)


@pytest.mark.parametrize("df", [None, 6])
def test_recomputing_terms_gives_the_same_fit(simulate, monkeypatch, df):
    kept = co.ash(*simulate(), df=df)
    monkeypatch.setattr(_problem, "_KEPT_TERMS", 0)
    np.testing.assert_allclose(co.ash(*simulate(), df=df).lfdr, kept.lfdr, atol=1e-9)


def test_the_conic_solver_has_a_size_limit():
    with pytest.raises(ValueError, match="at most 100,000 observations"):
        co.cash(np.linspace(-3, 3, 100_001), solver="conic")
