"""The views of samples and of expression show the study's own numbers."""

import anndata
import numpy as np
import pandas as pd
import pytest

import cash_omics as co
from cash_omics._store import Stored
from cash_omics.pl._sample_structure import OUTLYING, remoteness, residual_factors
from cash_omics.pl._strata import stratum_of

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.CashWarning")


@pytest.fixture(scope="module")
def paired():
    """Ten pairs. A lane that the model lacks moves every gene, and s5 is noisy."""
    rng = np.random.default_rng(0)
    obs = pd.DataFrame(
        {
            "group": np.tile(["a", "b"], 10),
            "donor": [f"d{i // 2}" for i in range(20)],
            "lane": np.tile(["x", "y", "y", "x"], 5),
            "weather": rng.normal(size=20),
        },
        index=[f"s{i}" for i in range(20)],
    )
    values = rng.normal(8, 0.5, (20, 400)) + np.outer(obs["lane"] == "x", rng.normal(0, 0.8, 400))
    values[1::2, :20] += 3 * np.resize([1, -1], 20)
    values[5] += rng.normal(0, 1.2, 400)
    adata = anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(400)]))
    return co.tl.cash_de(adata, "group", covariates=["donor"], scale="log2", copy=True)


def test_components_are_those_of_an_svd(paired, drawn):
    ax = co.pl.samples(paired, "lane", components=(1, 3), show=False).axes[0]
    u, lengths, _ = np.linalg.svd(paired.X - paired.X.mean(axis=0), full_matrices=False)
    expected = (u * lengths)[paired.obs["lane"] == "x"][:, [0, 2]]
    np.testing.assert_allclose(np.abs(drawn(ax, "x (10)").get_offsets()), np.abs(expected), atol=0.05)
    assert ax.get_xlabel() == f"PC1 ({lengths[0] ** 2 / np.sum(lengths**2):.0%} of variance)"


def test_the_outlier_is_marked_without_its_partner_and_the_hidden_batch_is_named(paired):
    stratum = stratum_of(Stored(paired, "cash"), None)
    assert np.flatnonzero(remoteness(stratum) > OUTLYING).tolist() == [5]
    factors = residual_factors(stratum)
    assert list(factors.explained.index) == ["lane", "weather"]
    assert factors.explained.loc["lane", 0] > 0.9
    assert np.argwhere(factors.clear).tolist() == [[0, 0]]


def test_library_sizes_are_the_total_counts(make_bulk):
    adata = co.tl.cash_de(make_bulk(), "group", copy=True)
    bars = co.pl.samples(adata, show=False).axes[1]
    names = [text.get_text() for text in bars.get_xticklabels()]
    assert [bar.get_height() for bar in bars.patches] == adata[names].X.sum(axis=1).tolist()


def test_expression_joins_each_pair(paired, drawn):
    ax = co.pl.expression(paired, "g3", show=False)
    lines = np.array(drawn(ax, "Pairs").get_segments())
    np.testing.assert_allclose(lines[:, :, 1], paired.X[:, 3].reshape(10, 2), atol=0.02)
    assert (lines[:, :, 0].round() == [0, 1]).all()
    assert co.pl.expression(paired, "g3", pairs=False, show=False).get_legend_handles_labels()[1] == []


def test_a_contrast_is_drawn_by_its_factors_and_is_no_slope(paired):
    contrasts = {"b/a in x": co.cond(group="b", lane="x") - co.cond(group="a", lane="x")}
    adata = co.tl.cash_de(paired, design="~ group * lane", contrasts=contrasts, scale="log2", copy=True)
    ax = co.pl.expression(adata, "g3", show=False)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["a, x", "a, y", "b, x", "b, y"]
    assert "per unit" not in co.pl.volcano(adata, show=False).get_xlabel()
    co.tl.cash_de(adata, "weather", slope=True, scale="log2")
    assert "per unit" in co.pl.volcano(adata, show=False).get_xlabel()
    dots = co.pl.expression(adata, "g3", show=False).collections[0].get_offsets()
    np.testing.assert_array_equal(dots[:, 0], adata.obs["weather"])


def test_heatmap_rows_and_columns_match_their_names(paired):
    ax = co.pl.heatmap(paired, n_genes=8, show=False)
    genes, samples = ([x.get_text() for x in axis.get_ticklabels()] for axis in (ax.yaxis, ax.xaxis))
    assert set(genes) == set(co.get.results(paired)["gene"][:8])
    assert list(paired.obs.loc[samples, "group"]) == ["a"] * 10 + ["b"] * 10
    values = paired[samples, genes].X
    np.testing.assert_allclose(
        ax.images[0].get_array().T, (values - values.mean(0)) / values.std(0), atol=0.02
    )


def test_dotplot_shows_shrunken_effects_and_crosses_the_untested(make_bulk):
    adata = make_bulk(n_genes=80)
    adata.obs["site"] = np.repeat(["north", "south"], 6)
    adata.X[:6, 1] = 0
    co.tl.cash_de(adata, "group", within="site")
    ax = co.pl.dotplot(adata, genes=["g50", "g1"], show=False)
    dots, crosses = ax.collections
    table = co.get.results(adata).set_index(["gene", "within"])
    table = table.loc[[("g50", "north"), ("g50", "south"), ("g1", "south")]]
    np.testing.assert_array_equal(dots.get_array(), table["posterior_mean"])
    assert dots.get_sizes().argmax() == table["lfsr"].argmin()
    assert crosses.get_offsets().tolist() == [[0, 1]]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["north", "south"]


@pytest.mark.parametrize("name", ["samples", "expression", "heatmap"])
def test_a_result_without_samples_says_what_to_run(name, version_1):
    with pytest.raises(ValueError, match=r"earlier release. Run co.tl.cash_de again"):
        getattr(co.pl, name)(version_1)
    with pytest.raises(ValueError, match="sample_key="):
        getattr(co.pl, name)(version_1, key="cells")
