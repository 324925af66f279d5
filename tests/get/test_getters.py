import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")

COLUMNS = (
    "gene group reference within tested mean_expr log2fc se s z pvalue padj "
    "lfdr lfsr qvalue svalue posterior_mean posterior_sd"
)


@pytest.fixture
def adata(make_bulk):
    adata = make_bulk((0, 1, 2), n_per_group=10)
    adata.obs["site"] = np.repeat(["north", "south"], 15)
    adata.X[:, 100] = 0
    co.tl.cash_de(adata, "group", reference=0, within="site", likelihood="t")
    return adata


def test_the_table(adata):
    table = co.get.results(adata)
    assert list(table) == COLUMNS.split()
    assert len(table) == 4 * adata.n_vars
    for (within, group), part in table.groupby(["within", "group"]):
        tested = part[part["tested"]]
        assert part["tested"].is_monotonic_decreasing
        assert tested["lfdr"].is_monotonic_increasing
        assert tested["qvalue"].is_monotonic_increasing
        assert part.loc[part["gene"] == "g100", "mean_expr":].isna().all(axis=None)
        np.testing.assert_allclose(tested["padj"], false_discovery_control(tested["pvalue"]))
        np.testing.assert_array_equal(
            adata.var.loc[part["gene"], f"cash_lfsr_{within}_{group}"], part["lfsr"]
        )


def test_summary_counts_the_table(adata):
    table = co.get.results(adata, 2, within="south")
    row = co.get.summary(adata, fdr=0.01).iloc[-1]
    assert (row.group, row.reference, row.within, row.n_tested) == ("2", "0", "south", table["tested"].sum())
    assert (row.n_cash, row.n_bh) == ((table["qvalue"] <= 0.01).sum(), (table["padj"] <= 0.01).sum())
    assert row.pi0 == co.get.fit(adata, "2", within="south").pi0


def test_choosing_comparisons(adata):
    assert set(co.get.results(adata, within="north")["group"]) == {"1", "2"}
    assert len(co.get.results(adata, [1, "2"], within=["south"])) == 2 * adata.n_vars
    with pytest.raises(ValueError, match=r"4 comparisons match.*group= \('1', '2'\) and within="):
        co.get.fit(adata)
    with pytest.raises(KeyError, match="'0' is not a tested group"):
        co.get.results(adata, "0")
    with pytest.raises(KeyError, match="Did you mean 'north'"):
        co.get.diagnostics(adata, 1, within="North")
    with pytest.raises(KeyError, match="Pass key= one of 'cash'"):
        co.get.results(adata, key="other")
    with pytest.raises(KeyError, match="gene_symbols: 'symbol'"):
        co.get.results(adata, gene_symbols="symbol")
    with pytest.raises(ValueError, match="fdr"):
        co.get.summary(adata, fdr=10)


def test_a_level_of_within_given_as_group_is_pointed_there(adata):
    with pytest.raises(KeyError, match="Pass within='north'"):
        co.get.results(adata, "north")
    with pytest.raises(KeyError, match="Pass group=1"):
        co.get.results(adata, within=1)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"tested": True}, "tested"),
        ({"tested": False}, "~tested"),
        ({"threshold": 0.05}, "qvalue <= 0.05"),
        ({"rate": "padj", "threshold": 0.5, "min_log2fc": 0.6}, "padj <= 0.5 and abs(log2fc) >= 0.6"),
        ({"min_log2fc": 99}, "log2fc > 99"),
    ],
)
def test_filters(adata, options, rule):
    expected = co.get.results(adata).query(rule).reset_index(drop=True)
    pd.testing.assert_frame_equal(co.get.results(adata, **options), expected, check_dtype=not expected.empty)


def test_diagnostics_of_all_comparisons_read_as_text(adata):
    found = co.get.diagnostics(adata)
    assert list(found) == ["1 in north", "2 in north", "1 in south", "2 in south"]
    assert "2 in south\n    published fit; residual degrees of freedom 12; rms" in repr(found)
    assert "array" not in repr(found)


@pytest.mark.filterwarnings("ignore::cash_omics.DataWarning")
def test_wide_is_finite_with_unique_names(make_bulk):
    adata = make_bulk(n_genes=80)
    adata.obs["site"] = np.repeat(["north", "south"], 6)
    adata.X[:, 30], adata.X[:6, 31] = 0, 0
    adata.X[:, 1] *= 1000
    adata.var["symbol"] = ["twice", "twice", *adata.var_names[2:]]
    co.tl.cash_de(adata, "group", within="site")
    z = co.get.wide(adata, gene_symbols="symbol")
    assert list(z.index) == ["b in north", "b in south"]
    assert list(z.columns) == ["twice", *(f"g{i}" for i in range(2, 80) if i != 30)]
    south = co.get.results(adata, within="south").set_index("gene")["z"]
    np.testing.assert_array_equal(z.loc["b in south"], south[["g1", *z.columns[1:]]])
    assert (z.loc["b in north", "g31"], co.get.wide(adata, "qvalue").loc["b in north", "g31"]) == (0, 1)
    assert np.isnan(co.get.wide(adata, fill=np.nan).loc["b in north", "g31"])
    with pytest.raises(KeyError, match="Did you mean 'log2fc'"):
        co.get.wide(adata, "logfc")


def test_editing_what_a_getter_returned_leaves_the_stored_result(adata):
    before = co.get.results(adata)
    table = co.get.results(adata)
    table.loc[:, "lfdr"] = 0.0
    co.get.params(adata)["groups"].clear()
    assert co.get.results(adata).equals(before)
    assert co.get.params(adata)["groups"] == ["1", "2"]
