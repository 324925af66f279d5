from pathlib import Path

import anndata as ad
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cash_omics as co
from cash_omics import cond

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")

TREATMENTS = ["none", "10 uM", "T/NK"]
BY_COEFFICIENT = {
    "interaction": "genotype[T.KO]:treatment[T.10 uM]",
    "drug in KO": "treatment[T.10 uM] + genotype[T.KO]:treatment[T.10 uM]",
    "mean KO": "genotype[T.KO] + (genotype[T.KO]:treatment[T.10 uM]+genotype[T.KO]:treatment[T.T/NK])/3",
    "T/NK - 10 uM": "treatment[T.T/NK] = treatment[T.10 uM]",
}


def knockout(treatment):
    return cond(genotype="KO", treatment=treatment) - cond(genotype="WT", treatment=treatment)


BY_CONDITION = {
    "interaction": knockout("10 uM") - knockout("none"),
    "drug in KO": "cond(genotype=KO, treatment=10 uM) - cond(genotype='KO', treatment=\"none\")",
    "mean KO": sum(map(knockout, TREATMENTS)) / 3,
    "T/NK - 10 uM": cond(genotype="WT", treatment="T/NK") - cond(genotype="WT", treatment="10 uM"),
}


def read(name):
    return pd.read_csv(Path(__file__).parent / "fixtures" / f"{name}.csv.gz")


def assert_agrees(values, design, contrasts):
    obs = read("samples").rename(index=str)
    obs["genotype"] = pd.Categorical(obs["genotype"], ["WT", "KO"])
    obs["treatment"] = pd.Categorical(obs["treatment"], TREATMENTS)
    adata = ad.AnnData(read(values).to_numpy().T, obs=obs)
    scale = "counts" if values == "counts" else "log2"
    co.tl.cash_de(adata, design=design, contrasts=contrasts, scale=scale, min_count=0, method="published")
    limma, columns = read("limma"), ["log2fc", "se", "pvalue"]
    for name in contrasts:
        ours = co.get.results(adata, name).set_index("gene").loc[adata.var_names, columns]
        assert_allclose(ours, limma.loc[limma["case"] == f"{values} {name}", columns], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("values", ["logs", "counts"])
def test_contrasts_of_coefficients(values):
    assert_agrees(values, "~ batch + genotype * treatment", BY_COEFFICIENT)


@pytest.mark.parametrize(
    "design",
    [
        "~ batch + genotype * treatment",
        "~ 0 + genotype:treatment + batch",
        "~ C(genotype, contr.sum) * C(treatment, contr.treatment('T/NK')) + batch",
    ],
)
def test_conditions_mean_the_same_in_any_coding(design):
    assert_agrees("counts", design, BY_CONDITION)


def test_two_points_of_a_spline():
    assert_agrees("logs", "~ genotype + bs(time, df=4)", {"curve": cond(time=20) - cond(time=5)})
