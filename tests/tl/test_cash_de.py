"""Bulk analyses: the paper's data, and how arguments become comparisons."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")


def by_gene(adata, group=None, **options):
    return co.get.results(adata, group, **options).set_index("gene").loc[adata.var_names]


def pairs(adata):
    return [tuple(row) for row in co.get.summary(adata)[["group", "reference"]].to_numpy()]


def test_golub():
    row = co.get.summary(co.tl.cash_de(co.datasets.golub(), "group", copy=True)).iloc[0]
    assert (row.n_tested, row.n_bh) == (3051, 883)
    assert abs(row.n_cash - 257) <= 3


@pytest.mark.parametrize(
    ("name", "scale", "n_genes", "n_cash", "slack", "n_bh", "pi0"),
    [("leukemia", "log2", 7128, 387, 3, 1580, 0.814), ("mouse_heart", "counts", 17191, 0, 0, 4130, 1.0)],
)
def test_the_papers_data(shared, monkeypatch, name, scale, n_genes, n_cash, slack, n_bh, pi0):
    monkeypatch.setenv("CASH_OMICS_DATA", str(shared / "data" / "originals"))
    adata = getattr(co.datasets, name)()
    co.tl.cash_de(adata, "group", min_count=0)
    row = co.get.summary(adata).iloc[0]
    assert (row.n_tested, row.n_bh, co.get.params(adata)["scale"]) == (n_genes, n_bh, scale)
    assert abs(row.n_cash - n_cash) <= slack
    assert row.pi0 == pytest.approx(pi0, abs=1e-3)
    reference = pd.read_csv(shared / "reference" / f"{name}.tsv.gz", sep="\t")
    np.testing.assert_allclose(adata.var["cash_log2fc"], reference["x"], atol=1e-5)
    np.testing.assert_allclose(adata.var["cash_qvalue"], reference["qvalue"], atol=0.005)


def test_planted_effects_are_found_with_their_sign(make_bulk):
    adata = make_bulk(n_per_group=10)
    assert co.tl.cash_de(adata, "group") is None
    best = co.get.results(adata).head(20)
    assert set(best["gene"]) == set(adata.var_names[:20])
    assert best["log2fc"].mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("levels", "options", "expected"),
    [
        (("b", "a"), {}, [("b", "a")]),
        (("day10", "day2"), {}, [("day10", "day2")]),
        (("a", "b"), {"groups": "a"}, [("a", "b")]),
        (("a", "b"), {"reference": "b"}, [("a", "b")]),
        (("a", "b"), {"reference": "rest"}, [("a", "rest"), ("b", "rest")]),
        (("a", "b", "c"), {}, [("a", "rest"), ("b", "rest"), ("c", "rest")]),
        (("a", "b", "c"), {"groups": "all", "reference": "b"}, [("a", "b"), ("c", "b")]),
        (("a", "b", "c"), {"groups": ["c", "a", "c"]}, [("c", "rest"), ("a", "rest")]),
        (("rest", "run", "walk"), {"reference": "rest"}, [("run", "rest"), ("walk", "rest")]),
        ((10, -2), {}, [("10", "-2")]),
        ((0, 1, 2), {"groups": [2], "reference": 0}, [("2", "0")]),
        ((1.0, 2.0), {"reference": "2"}, [("1", "2")]),
        ((0.5, 1.0), {"reference": 1}, [("0.5", "1.0")]),
        ((True, False), {}, [("True", "False")]),
        ((True, False), {"reference": True}, [("False", "True")]),
    ],
)
def test_comparisons(make_bulk, levels, options, expected):
    adata = make_bulk(levels, n_per_group=3, n_genes=60)
    co.tl.cash_de(adata, "group", **options)
    assert pairs(adata) == expected


def test_category_order_sets_the_reference_and_unused_categories_do_not_count(make_bulk):
    adata = make_bulk()
    adata.obs["group"] = pd.Categorical(adata.obs["group"], ["unused", "b", "a"])
    co.tl.cash_de(adata, "group")
    assert pairs(adata) == [("a", "b")]
    assert (adata.var["cash_log2fc"][:20] < -1).all()


def test_effects_on_a_log_scale_are_differences_of_means(make_bulk):
    adata = make_bulk(("a", "b", "c"))
    adata.X = np.log2(adata.X + np.random.default_rng(0).random(adata.shape))
    logs, group = adata.to_df(), adata.obs["group"]
    co.tl.cash_de(adata, "group")
    np.testing.assert_allclose(
        by_gene(adata, "b")["log2fc"], logs[group == "b"].mean() - logs[group != "b"].mean()
    )
    co.tl.cash_de(adata, "group", reference="c")
    np.testing.assert_allclose(
        by_gene(adata, "b")["log2fc"], logs[group == "b"].mean() - logs[group == "c"].mean()
    )


def test_a_function_with_a_pairing_covariate_is_the_paired_t_test(make_bulk):
    adata = make_bulk(n_genes=40)
    adata.X = np.log2(adata.X + np.random.default_rng(0).random(adata.shape))
    co.tl.cash_de(adata, "group", covariates="pair", test=lambda y, X: sm.OLS(y, X).fit(), n_jobs=1)
    np.testing.assert_allclose(adata.var["cash_pvalue"], stats.ttest_rel(adata.X[1::2], adata.X[::2]).pvalue)


def test_welch_matches_scipy(make_bulk):
    adata = make_bulk()
    adata.X = np.log2(adata.X + np.random.default_rng(0).random(adata.shape))
    co.tl.cash_de(adata, "group", test="welch")
    expected = stats.ttest_ind(adata.X[1::2], adata.X[::2], equal_var=False)
    np.testing.assert_allclose(adata.var["cash_pvalue"], expected.pvalue)


def test_negative_binomial_finds_the_planted_effects(make_bulk):
    adata = co.tl.cash_de(make_bulk(), "group", test="nb", n_jobs=1, copy=True)
    assert co.get.params(adata)["test"] == "nb"
    assert adata.var["cash_log2fc"][:20].mean() == pytest.approx(2, abs=0.2)


def test_a_slope_is_the_change_per_unit(make_bulk):
    adata = make_bulk((0, 5, 20))
    adata.X = np.log2(adata.X + np.random.default_rng(0).random(adata.shape))
    co.tl.cash_de(adata, "group", slope=True)
    np.testing.assert_allclose(
        adata.var["cash_log2fc"], np.polyfit(adata.obs["group"], adata.X, 1)[0], atol=1e-12
    )
    assert pairs(adata) == [("group", None)]


def test_core_options_reach_the_fit(make_bulk):
    options = {"order": 4, "gamma": 3.0, "rho": 0.7, "null_weight": 2.0}
    adata = co.tl.cash_de(make_bulk(), "group", copy=True, **options)
    direct = co.cash(adata.var["cash_log2fc"], adata.var["cash_s"], **options)
    assert co.get.fit(adata).objective == pytest.approx(direct.objective, abs=1e-4)
    assert options.items() <= co.get.params(adata).items()


def test_within_equals_separate_runs(make_bulk):
    adata = make_bulk(n_per_group=8)
    adata.obs["tissue"] = np.repeat(["liver", "lung"], 8)
    co.tl.cash_de(adata, "group", within="tissue")
    alone = co.tl.cash_de(adata[8:], "group", copy=True)
    np.testing.assert_allclose(adata.var["cash_lfdr_lung_b"], alone.var["cash_lfdr"], atol=1e-9)
    assert any("each comparison" in note for note in co.get.notes(adata))


def test_mask_limits_the_genes_but_not_the_normalisation(make_bulk):
    adata = make_bulk()
    adata.var["wanted"] = wanted = np.arange(adata.n_vars) < 250
    everything = co.tl.cash_de(adata, "group", copy=True).var["cash_log2fc"]
    for mask in ("wanted", wanted, list(wanted), adata.var["wanted"][::-1]):
        co.tl.cash_de(adata, "group", mask_var=mask)
        np.testing.assert_allclose(adata.var["cash_log2fc"], everything.where(wanted))


def test_raw_and_layers_are_used_only_when_asked_for(make_bulk, assert_same_results):
    counts = make_bulk()
    adata = counts.copy()
    adata.raw, adata.layers["counts"] = counts, counts.X.copy()
    adata.X = np.random.default_rng(0).normal(8, 1, adata.shape)
    co.tl.cash_de(counts, "group")
    assert co.get.params(co.tl.cash_de(adata, "group", copy=True))["scale"] == "log2"
    assert_same_results(co.tl.cash_de(adata, "group", layer="counts", copy=True), counts)
    fewer = co.tl.cash_de(adata[:, ::-3], "group", use_raw=True, copy=True)
    assert_same_results(fewer, counts)
    np.testing.assert_array_equal(fewer.var["cash_z"], counts.var["cash_z"][::-3])


def test_a_view_gets_the_result_and_its_parent_does_not(make_bulk):
    parent = make_bulk(("a", "b", "c"))
    view = parent[parent.obs["group"] != "c"]
    co.tl.cash_de(view, "group")
    assert pairs(view) == [("b", "a")]
    assert not parent.uns
    assert parent.var.columns.empty


def test_copy_leaves_the_original_alone(make_bulk):
    adata = make_bulk()
    assert isinstance(co.tl.cash_de(adata, "group", copy=True), ad.AnnData)
    assert not adata.uns
    assert adata.var.columns.empty
