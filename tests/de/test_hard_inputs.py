"""What real matrices hold, and what must not change a result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cash_omics import de
from cash_omics.de import _basis

COUNT_TESTS = ["moderated", "welch", "nb"]


def assert_sound(tests):
    for column in (tests.mean_expr, tests.log2fc, tests.se, tests.z, tests.pvalue, tests.s):
        assert_array_equal(np.isfinite(column), tests.tested)
    assert (tests.s[tests.tested] > 0).all()
    assert_allclose(tests.s * tests.z, tests.log2fc)
    if tests.model is not None:
        assert len(tests.model.values) == tests.tested.sum()


@pytest.mark.parametrize("test", COUNT_TESTS)
@pytest.mark.parametrize("min_count", [0, 10])
def test_degenerate_genes_in_counts(simulate_counts, two_groups, test, min_count):
    counts = simulate_counts(8)
    counts[:, :4] = np.transpose([[0] * 8, [50] * 8, [0] * 4 + [300, 200, 500, 250], [20] * 4 + [4000] * 4])
    tests = de.test_genes(counts, two_groups(4, 4), scale="counts", test=test, min_count=min_count)
    assert_sound(tests)
    assert_array_equal(tests.tested[:4], [False, True, True, True])
    depths = np.log2(counts[:, 4:].sum(axis=1))  # a constant count is a falling share of deeper libraries
    assert tests.log2fc[1] == pytest.approx(depths[:4].mean() - depths[4:].mean(), abs=0.15)
    assert (tests.z[2:4] > 3.5).all()
    assert ((tests.log2fc[2:4] > 6) & (tests.log2fc[2:4] < 12)).all()


@pytest.mark.parametrize("test", COUNT_TESTS)
def test_a_zero_in_every_gene(simulate_counts, two_groups, test):
    counts = simulate_counts(12)
    counts[6:, 0] *= 1000
    counts[np.arange(300) % 12, np.arange(300)] = 0
    tests = de.test_genes(counts, two_groups(6, 6), scale="counts", test=test)
    assert_sound(tests)
    assert np.nanargmax(tests.z) == 0
    assert abs(np.nanmedian(tests.log2fc)) < 1.5


@pytest.mark.parametrize("test", COUNT_TESTS)
@given(
    n_genes=st.sampled_from([2, 3, 9, 12, 40]),
    mean=st.sampled_from([0.3, 2, 1e9]),
    seed=st.integers(0, 999),
)
def test_tiny_and_sparse_matrices(two_groups, test, n_genes, mean, seed):
    counts = np.random.default_rng(seed).poisson(mean, size=(6, n_genes))
    counts[:, 0] += np.arange(1, 7)
    counts[0, 1] += 1
    assert_sound(de.test_genes(counts, two_groups(3, 3), scale="counts", test=test, min_count=0))


def test_constant_genes_leave_the_others_alone(two_groups):
    values = np.random.default_rng(0).normal(size=(6, 200)) * np.geomspace(0.3, 3, 200)
    padded = np.hstack([values, np.zeros((6, 50)), np.full((6, 50), 6.64), np.full((6, 5), np.nan)])
    alone, together = (de.test_genes(each, two_groups(3, 3), scale="log2") for each in (values, padded))
    assert_array_equal(together.tested, np.arange(305) < 200)
    assert_allclose(together.z[:200], alone.z)


def test_a_stray_constant_gene_has_no_effect(two_groups):
    values = np.random.default_rng(0).normal(size=(6, 2000))
    values[:, 0], values[:, 1] = 6.64, 0
    tests = de.test_genes(values, two_groups(3, 3), scale="log2")
    assert_sound(tests)
    assert (tests.log2fc[0], tests.pvalue[0], tests.tested[1]) == (0, 1, False)


def test_perfect_separation_borrows_a_variance(two_groups):
    values = np.random.default_rng(0).normal(size=(6, 200)) * np.geomspace(0.3, 3, 200)
    padded = np.hstack([values, np.tile(np.repeat([[0.1], [7.3]], 3, axis=0), 40)])
    alone, together = (de.test_genes(each, two_groups(3, 3), scale="log2") for each in (values, padded))
    assert_allclose(together.z[:200], alone.z)
    assert ((together.z[200:] > 3) & (together.z[200:] < 8)).all()
    welch, before = (
        de.test_genes(each, two_groups(3, 3), scale="log2", test="welch") for each in (padded, values)
    )
    assert_allclose(welch.z, np.append(before.z, together.z[200:]))


def test_proteins_seen_in_one_group_are_listed(two_groups):
    values = np.random.default_rng(0).normal(size=(8, 100))
    assert de.test_genes(values, two_groups(4, 4), scale="log2").only_in is None
    values[:4, 0] = values[3:, 1] = values[1:, 2] = values[2:6, 3] = np.nan
    tests = de.test_genes(values, two_groups(4, 4), scale="log2")
    assert_array_equal(tests.only_in, [1, -1] + [0] * 98)


@pytest.mark.parametrize("size", [2, 4, 15])
def test_one_outlying_count_makes_no_discovery(two_groups, size):
    rng = np.random.default_rng(0)
    counts = rng.negative_binomial(10, 10 / (10 + rng.lognormal(5, 1, 1000)), size=(2 * size, 1000))
    counts[-1, :20] *= 100
    counts[size:, 20:40] *= 16
    tests = de.test_genes(counts, two_groups(size, size), scale="counts", test="nb")
    assert np.abs(tests.z[:20]).max() < 3
    assert np.median(np.abs(tests.log2fc[:20])) < 1  # 2.9 to 5.7 with the outlier
    assert np.median(tests.z[20:40]) > 3
    assert "outlying count" in tests.notes[0]


def test_missing_intensities_cost_degrees_of_freedom(two_groups):
    values = np.random.default_rng(0).normal(size=(8, 200)) * np.geomspace(0.3, 3, 200)
    values[0, 1] = values[[0, 1, 7], 2] = values[:4, 3] = np.nan
    tests = de.test_genes(values, two_groups(4, 4), scale="log2")
    assert_sound(tests)
    assert_allclose(tests.df[0] - tests.df[1:4], [1, 3, np.nan])
    assert tests.log2fc[2] == pytest.approx(values[4:7, 2].mean() - values[2:4, 2].mean())


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.float16, np.float32])
def test_narrow_types_do_not_overflow(two_groups, dtype):
    counts = np.random.default_rng(0).integers(100, 255, size=(6, 2000)) * (2**23 if dtype is np.int32 else 1)
    wide, narrow = (
        de.test_genes(counts.astype(each), two_groups(3, 3), scale="counts") for each in (float, dtype)
    )
    assert_array_equal(narrow.z, wide.z)


@pytest.mark.parametrize(
    ("scale", "bad", "message"),
    [
        ("counts", -1, "negative.*sample 's2'.*scale='log2'"),
        ("counts", np.nan, "missing.*sample 's2'"),
        ("counts", np.inf, "infinite.*sample 's2'"),
        ("log2", -np.inf, "infinite.*sample 's2'.*NaN"),
    ],
)
def test_impossible_values(simulate_counts, two_groups, scale, bad, message):
    values = simulate_counts(6).astype(float)
    values[2, 7] = bad
    with pytest.raises(ValueError, match=message):
        de.test_genes(values, two_groups(3, 3), scale=scale)


def test_an_empty_sample_is_named(simulate_counts, two_groups):
    counts = simulate_counts(6)
    counts[4] = 0
    with pytest.raises(de.DesignError, match="1 of 6 samples has no counts: 's4'"):
        de.test_genes(counts, two_groups(3, 3), scale="counts")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_count": 1e9}, "Lower min_count"),
        ({"min_count": -1}, "min_count must be"),
        ({"scale": "tpm"}, "scale must be"),
        ({"test": "wilcoxon"}, "test must be"),
        ({"test": "nb", "scale": "log2"}, "needs raw counts"),
        ({"test": "welch"}, "cannot take covariates"),
        ({"mask": np.zeros(300, dtype=bool)}, "Widen the mask"),
        ({"mask": np.arange(300)}, "300 booleans"),
    ],
)
def test_impossible_options(simulate_counts, two_groups, options, message):
    with pytest.raises(ValueError, match=message):
        de.test_genes(
            simulate_counts(6), two_groups(3, 3, donor=list("xyzxyz")), **{"scale": "counts"} | options
        )


@pytest.mark.parametrize("test", COUNT_TESTS)
def test_a_mask_does_not_change_the_normalisation(simulate_counts, two_groups, test):
    counts, mask = simulate_counts(6), np.arange(300) < 40
    counts[3:, mask] *= 4
    everything, masked = (
        de.test_genes(counts, two_groups(3, 3), scale="counts", test=test, mask=each) for each in (None, mask)
    )
    assert_sound(masked)
    assert_allclose(masked.log2fc, np.where(mask, everything.log2fc, np.nan))


def test_log1p_is_reported_in_log2(two_groups):
    values = np.random.default_rng(0).uniform(0, 5, size=(6, 50))
    natural = de.test_genes(values, two_groups(3, 3), scale="log1p")
    assert_allclose(natural.log2fc, (values[3:].mean(axis=0) - values[:3].mean(axis=0)) / np.log(2))


@pytest.mark.parametrize("test", COUNT_TESTS)
@given(seed=st.integers(0, 2**32 - 1))
def test_order_and_direction_change_only_what_they_should(simulate_counts, test, seed):
    rng = np.random.default_rng(seed)
    counts = simulate_counts(9, 80, seed)
    counts[:4, 0] = 0
    samples = pd.DataFrame({"group": list("aaaabbbbb"), "batch": list("pqrpqrpqr")})
    covariates = [] if test == "welch" else ["batch"]

    def run(rows, genes, group, reference):
        ordered = samples.iloc[rows]
        design = de.build_design(ordered["group"], ordered[covariates], group=group, reference=reference)
        return de.test_genes(counts[rows][:, genes], design, scale="counts", test=test)

    genes = rng.permutation(80)
    plain, turned = run(np.arange(9), np.arange(80), "b", "a"), run(rng.permutation(9), genes, "a", "b")
    assert_allclose(-turned.z, plain.z[genes], atol=1e-6)
    assert_allclose(turned.s, plain.s[genes], rtol=1e-5)


@given(factor=st.floats(1e-6, 1e6), offset=st.floats(-100, 100))
def test_units_scale_the_effect_alone(two_groups, factor, offset):
    values = np.random.default_rng(0).normal(size=(6, 50)) * np.geomspace(0.3, 3, 50)
    plain, scaled = (
        de.test_genes(each, two_groups(3, 3), scale="log2") for each in (values, (values + offset) * factor)
    )
    assert_allclose(scaled.z, plain.z, atol=1e-8)
    assert_allclose(scaled.s, plain.s * factor, rtol=1e-6)


@pytest.mark.parametrize("test", ["moderated", "nb"])
def test_blocks_and_threads_change_nothing(simulate_counts, two_groups, monkeypatch, test):
    counts = simulate_counts(6).astype(float)
    before = counts.copy()
    whole = de.test_genes(counts, two_groups(3, 3), scale="counts", test=test)
    monkeypatch.setattr(_basis, "_BLOCK_ENTRIES", 200)
    split = de.test_genes(counts, two_groups(3, 3), scale="counts", test=test, n_jobs=2)
    assert_allclose(split.z, whole.z, atol=1e-9)
    assert_array_equal(counts, before)
