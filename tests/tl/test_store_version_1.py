"""A file of format version 1 opens whole, with the values that its own release read from it."""

import json
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import cash_omics as co

FIXTURES = Path(__file__).parent / "fixtures"
RECORDED = json.loads((FIXTURES / "format_1.json").read_text())


@pytest.fixture(scope="module")
def adata():
    return ad.read_h5ad(FIXTURES / "format_1.h5ad")


@pytest.mark.parametrize("key", RECORDED)
def test_tables(adata, key):
    results = co.get.results(adata, key=key, gene_symbols="symbol")
    assert len(results) == 240
    tables = {
        "results": results[::40],
        "summary": co.get.summary(adata, key=key),
        "skipped": co.get.skipped(adata, key=key),
    }
    for name, table in tables.items():
        for column, values in RECORDED[key][name].items():
            np.testing.assert_equal(table[column].tolist(), values, err_msg=f"{name}.{column}")
    assert RECORDED[key]["params"].items() <= co.get.params(adata, key=key).items()
    assert co.get.notes(adata, key=key) == RECORDED[key]["notes"]


@pytest.mark.parametrize("key", RECORDED)
def test_fit_and_diagnostics(adata, key):
    fit = co.get.fit(adata, key=key)
    parts = {
        "fit": fit,
        "prior": fit.prior,
        "noise": fit.noise,
        "diagnostics": co.get.diagnostics(adata, key=key),
    }
    for name, part in parts.items():
        for field, value in RECORDED[key][name].items():
            np.testing.assert_array_equal(getattr(part, field), value, err_msg=f"{name}.{field}")
    np.testing.assert_array_equal(None if fit.df is None else fit.df[::40], RECORDED[key]["df"])
    # The stored prior and noise must still mean what they meant.
    noise = adata.uns[key]["noise"]
    np.testing.assert_allclose(fit.noise.pdf(noise["z"]), noise["density"][0], atol=1e-12)
    at_most_zero = fit.posterior_cdf(0.0)
    np.testing.assert_allclose(np.minimum(at_most_zero, 1 - at_most_zero + fit.lfdr), fit.lfsr, atol=1e-3)


def test_var_and_scanpys_slots(adata):
    table = co.get.results(adata, key="cells").set_index("gene")
    pd.testing.assert_series_equal(
        adata.var["cells_lfsr"], table["lfsr"][adata.var_names], check_names=False, check_index_type=False
    )
    assert adata.var["cash_qvalue_T_NK_stim"].notna().sum() == RECORDED["cash"]["summary"]["n_tested"][0]
    assert sc.get.rank_genes_groups_df(adata, "stim", key="cells")["names"][0] == table["z"].idxmax()


def test_what_version_2_added_is_derived_or_missing(adata):
    row = co.get.summary(adata).iloc[0]
    assert (row["method"], row["residual_df"]) == ("published", 5)
    assert row[["n_group", "n_reference", "n_anchored"]].isna().all()
    assert adata.uns["cash"]["format_version"] == 1
    assert "method" not in adata.uns["cash"]["comparisons"]
