import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")


@pytest.fixture
def limma():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.1, 0.4, 600)
    effect = se * rng.standard_t(8, 600) + (rng.random(600) < 0.2) * rng.normal(0, 2, 600)
    effect[:3] = np.nan
    t = effect / se
    columns = {"logFC": effect, "AveExpr": 5.0, "t": t, "P.Value": 2 * stats.t.sf(np.abs(t), 8), "error": se}
    return anndata.AnnData(var=pd.DataFrame(columns, index=[f"g{i}" for i in range(600)]))


def test_it_is_the_array_fit_with_effective_standard_errors(limma):
    x = limma.var["logFC"].to_numpy()
    expected = co.cash(x, np.abs(x) / stats.norm.isf(limma.var["P.Value"] / 2))
    co.tl.cash(limma, method="published")
    np.testing.assert_allclose(limma.var["cash_lfdr"], expected.lfdr, atol=1e-4)
    assert co.get.results(limma)["tested"].sum() == 597
    assert co.get.params(limma)["tool"] == "limma"


def test_t_likelihood_with_recovered_or_named_df(limma):
    expected = co.cash(limma.var["logFC"], limma.var["error"], df=8)
    for columns in ({}, {"effect": "logFC", "se": "error", "df": 8}):
        result = co.tl.cash(limma, **columns, likelihood="t", copy=True)
        np.testing.assert_allclose(result.var["cash_lfsr"], expected.lfsr, atol=1e-3)
    assert "cash" not in limma.uns


def test_a_table_from_the_reader_gives_the_same(limma):
    read = anndata.AnnData(var=co.io.read_de_table(limma.var))
    for adata in (read, limma):
        co.tl.cash(adata)
    pd.testing.assert_frame_equal(co.get.results(read), co.get.results(limma))


def test_labels_and_key_survive_saving(limma, tmp_path):
    co.tl.cash(limma, group="T/NK", reference=0, key_added="other")
    limma.write_h5ad(tmp_path / "saved.h5ad")
    results = co.get.results(anndata.read_h5ad(tmp_path / "saved.h5ad"), "T/NK", key="other")
    assert set(results["reference"]) == {"0"}
    np.testing.assert_array_equal(results["lfdr"], np.sort(limma.var["other_lfdr"]))


def test_errors_leave_adata_untouched(limma):
    cut = limma[:, limma.var["P.Value"] < 0.05].copy()
    with pytest.raises(ValueError, match="cut to significant"):
        co.tl.cash(cut)
    with pytest.raises(KeyError, match="effect='beta' is not a column"):
        co.tl.cash(cut, effect="beta")
    cut.var["error"] = "small"
    with pytest.raises(ValueError, match="'error' must hold numbers"):
        co.tl.cash(cut, se="error")
    assert not cut.uns
    assert list(cut.var) == list(limma.var)
    with pytest.raises(TypeError, match="AnnData"):
        co.tl.cash(limma.var)
