import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cash_omics import DataWarning, de


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(size=(8, 12))


def ols(y, matrix):
    return sm.OLS(y, matrix).fit()


def test_ols_gives_students_test_on_the_values_present(values, two_groups):
    values[0, :3] = np.nan
    tests = de.test_genes(values, two_groups(4, 4), scale="log2", test=ols)
    assert_allclose(tests.pvalue, stats.ttest_ind(values[4:], values[:4], nan_policy="omit").pvalue)
    assert_array_equal(tests.df, [5] * 3 + [6] * 9)


def test_robust_model_keeps_its_own_pvalue(values, two_groups):
    design = two_groups(4, 4)
    tests = de.test_genes(values, design, scale="log2", test=lambda y, matrix: sm.RLM(y, matrix).fit())
    assert_allclose(tests.pvalue, [sm.RLM(gene, design.matrix).fit().pvalues[1] for gene in values.T])


def test_mixed_model_finds_its_groups_by_sample_name(two_groups):
    rng = np.random.default_rng(0)
    design = two_groups(8, 8)
    donor = pd.Series(np.repeat(range(8), 2), index=design.samples)
    values = 3 * rng.normal(size=(8, 3))[donor] + rng.normal(size=(16, 3))

    def mixed(y, matrix):
        return sm.MixedLM(y, matrix, groups=donor[y.index]).fit()

    tests = de.test_genes(values, design, scale="log2", test=mixed)
    # In a balanced design the mixed model's standard error is that of the donor means.
    on_means = de.test_genes(values.reshape(8, 2, 3).mean(axis=1), two_groups(4, 4), scale="log2", test=ols)
    assert_allclose(tests.se, on_means.se, rtol=1e-3)


def test_the_function_may_rearrange_columns(values, two_groups):
    def reversed_ols(y, matrix):
        return ols(y, matrix.iloc[:, ::-1])

    tests = de.test_genes(values, two_groups(4, 4), scale="log2", test=reversed_ols)
    assert_allclose(tests.log2fc, values[4:].mean(axis=0) - values[:4].mean(axis=0))


def test_counts_arrive_as_log_cpm(simulate_counts, two_groups):
    counts, design = simulate_counts(8, 30), two_groups(4, 4)
    tests, welch = (de.test_genes(counts, design, scale="counts", test=test) for test in (ols, "welch"))
    assert_allclose(tests.log2fc, welch.log2fc)


def test_failed_genes_are_untested_with_one_warning(values, two_groups):
    values[0, 0] = 99
    values[:4, 1] = np.nan
    values[:, 2] = np.repeat([1, 2], 4)

    def fussy(y, matrix):
        if y.max() == 99:
            raise RuntimeError("too large")
        return ols(y, matrix)

    with pytest.warns(DataWarning, match="3 of 12 genes.*RuntimeError: too large") as caught:
        tests = de.test_genes(values, two_groups(4, 4), scale="log2", test=fussy)
    assert len(caught) == 1
    assert_array_equal(tests.tested, np.arange(12) > 2)


def test_a_function_that_never_works_is_an_error(values, two_groups):
    with pytest.raises(de.DesignError, match=r"every gene.*AttributeError.*return a fitted model"):
        de.test_genes(values, two_groups(4, 4), scale="log2", test=sm.OLS)


def test_two_processes_give_the_same_result(two_groups):
    values = np.random.default_rng(0).normal(size=(6, 120))
    one, two = (
        de.test_genes(
            values, two_groups(3, 3), scale="log2", test=lambda y, x: sm.OLS(y, x).fit(), n_jobs=n_jobs
        )
        for n_jobs in (1, 2)
    )
    assert_array_equal(one.z, two.z)


def test_a_function_that_cannot_leave_the_process(two_groups):
    values, lock = np.random.default_rng(0).normal(size=(6, 120)), threading.Lock()

    def locked(y, matrix):
        with lock:
            return sm.OLS(y, matrix).fit()

    with pytest.raises(TypeError, match="n_jobs=1"):
        de.test_genes(values, two_groups(3, 3), scale="log2", test=locked, n_jobs=2)


def test_a_function_of_the_main_script_in_two_processes():
    script = """
import numpy as np, pandas as pd
from statsmodels.regression.linear_model import OLS
from cash_omics import de
def model(y, X): return OLS(FACTOR * y, X).fit()
FACTOR, values = 2, np.random.default_rng(0).normal(size=(6, 120))
design = de.build_design(pd.Series(list("aaabbb")), pd.DataFrame(), group="b", reference="a")
tests = de.test_genes(values, design, scale="log2", test=model, n_jobs=2)
assert np.allclose(tests.log2fc, 2 * (values[3:] - values[:3]).mean(axis=0))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr


ANNOTATIONS = pd.DataFrame({"g": list("aaaabbbb"), "batch": list("pqpqpqpq")})


def formula(text):
    return lambda y, _: smf.ols(text, ANNOTATIONS.assign(y=y.to_numpy())).fit()


@pytest.mark.parametrize(
    "function",
    [
        formula("y ~ g + batch"),
        formula("y ~ g"),
        lambda y, x: ols(y.to_numpy(), x.to_numpy()),
        lambda y, x: ols(y.to_numpy(), x.to_numpy()[:, :2]),
        lambda y, x: ols(3 * y.to_numpy(), 3 * x.to_numpy()),
    ],
)
def test_a_coefficient_in_its_place_needs_no_name(values, two_groups, function):
    tests = de.test_genes(values, two_groups(4, 4, batch=ANNOTATIONS["batch"]), scale="log2", test=function)
    assert_allclose(tests.log2fc, values[4:].mean(axis=0) - values[:4].mean(axis=0))


@pytest.mark.parametrize(
    "function",
    [
        formula("y ~ batch + g"),
        formula("y ~ 0 + g"),
        formula("y ~ C(g, Treatment('b'))"),
        lambda y, x: ols(y, x.drop(columns="group[b]")),
        lambda y, x: ols(y.to_numpy(), x.to_numpy()[:, [0, 2, 1]]),
        lambda y, x: ols(y.to_numpy(), x.to_numpy()[:, [0, 2]]),
    ],
)
def test_another_coefficient_is_never_read_instead(values, two_groups, function):
    with pytest.raises(ValueError, match=r"lacks the tested coefficient 'group\[b\]'"):
        de.test_genes(values, two_groups(4, 4, batch=ANNOTATIONS["batch"]), scale="log2", test=function)
