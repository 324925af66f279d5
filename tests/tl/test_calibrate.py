import anndata as ad
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import cash_omics as co
from cash_omics import de
from cash_omics.tl._calibrate_nulls import NullDesigns


def study(levels="ab", n_each=8, n_genes=400, *, counts=True, real_effect=3.0):
    """Independent genes, all of which differ strongly between the levels."""
    rng = np.random.default_rng(0)
    level, donor = np.repeat(range(len(levels)), n_each), np.tile(range(n_each), len(levels))
    obs = pd.DataFrame({"group": np.array(list(levels))[level], "donor": [f"d{each}" for each in donor]})
    obs["dose"] = level.astype(float)
    logs = 9 + rng.normal(size=(len(obs), n_genes)) * np.sqrt(0.8 / rng.chisquare(8, n_genes))
    logs += real_effect * rng.uniform(-1, 1, size=(len(levels), n_genes))[level]
    obs.index = [f"s{index}" for index in obs.index]
    return ad.AnnData(rng.poisson(2**logs) if counts else logs - 9, obs=obs)


def bh(adata, groupby="group", **options):
    return co.tl.calibrate(adata, groupby, **{"methods": "BH", "n_replicates": 20, "n_jobs": 1} | options)


def test_a_row_per_replicate_share_and_method():
    adata = study()
    before = adata.copy()
    table = co.tl.calibrate(adata, "group", n_replicates=2, pi0=[0.5, 1], fdr=0.05, effect_size=6)
    assert (
        " ".join(table)
        == "group within replicate pi0 method n_calls n_false fdp power fdr n_tested converged"
    )
    assert table["method"].tolist() == ["BH", "cash", "cash t", "cash t + factors"] * 4
    assert_array_equal(table["power"].isna(), table["pi0"] == 1)
    planted = table.query("pi0 == 0.5")
    assert_allclose(planted["power"] * 200, planted["n_calls"] - planted["n_false"])
    assert (planted.query("method != 'cash'")["power"] > 0.4).all()
    assert_array_equal(adata.X, before.X)
    assert not adata.uns


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({}, {}),
        ({"n_each": 5}, {}),
        ({"counts": False}, {"scale": "log2"}),
        ({}, {"covariates": "donor"}),
        ({"levels": "abc"}, {"groups": "a"}),
        ({"levels": "abc"}, {"groups": "a", "reference": "c"}),
        ({}, {"groupby": "dose", "slope": True}),
        ({}, {"coexpressed": True}),
        ({}, {"test": "nb"}),
    ],
)
def test_bh_meets_its_theory_although_every_gene_truly_differs(data, options):
    # With independent genes BH's FDR is exactly pi0 times its level.
    table = bh(study(**data), pi0=0.7, fdr=0.2, **options)
    assert table["fdp"].mean() == pytest.approx(0.14, abs=0.05)
    assert table["power"].mean() > 0.2


@pytest.mark.parametrize("levels", ["ab", "abc"])
def test_the_real_effect_leaves_no_trace_in_the_null(levels):
    def null_tests(real_effect):
        adata = study(levels, n_each=5, counts=False, real_effect=real_effect)
        tested, covariates = adata.obs["group"], adata.obs[[]]
        nulls = NullDesigns(de.build_design(tested, covariates, group="b", reference=None), tested)
        return de.test_genes(adata.X, nulls.draw(np.random.default_rng(0)), scale="log2")

    without, with_effect = null_tests(0), null_tests(50)
    assert_allclose(with_effect.log2fc, without.log2fc, atol=1e-9)
    assert_allclose(with_effect.se, without.se)


def test_log1p_gets_effects_of_the_same_size():
    adata = study(counts=False)
    adata.X += 9
    natural = ad.AnnData(adata.X * np.log(2), obs=adata.obs)
    assert_frame_equal(bh(natural, scale="log1p", n_replicates=3), bh(adata, scale="log2", n_replicates=3))


def test_the_seed_alone_fixes_a_row():
    adata = study()
    options = {"methods": ["BH", "cash"], "n_replicates": 3, "pi0": [0.5, 0.8]}
    whole = bh(adata, **options)
    assert_frame_equal(bh(adata, **options, n_jobs=2), whole)
    part = whole.query("method == 'BH' and pi0 == 0.8 and replicate < 2").reset_index(drop=True)
    assert_frame_equal(bh(adata, n_replicates=2, pi0=0.8), part)
    assert not bh(adata, n_replicates=2, pi0=0.8, seed=1).equals(part)


def test_effects_go_only_to_masked_genes():
    table = bh(study(), mask_var=np.arange(400) < 100, pi0=0, effect_size=30, n_replicates=2)
    assert (table["n_tested"] == 100).all()
    assert (table["power"] > 0.85).all()


def test_pseudobulk_within_cell_types():
    samples = study(n_each=6)
    obs = samples.obs.loc[samples.obs_names.repeat(14)].reset_index(drop=True)
    obs["type"] = np.where((obs.index % 14 < 10) & (obs["donor"] == "d0"), "rare", "T/NK")
    obs.index = obs.index.astype(str)
    cells = ad.AnnData(np.random.default_rng(0).poisson(np.repeat(samples.X, 14, axis=0) / 14), obs=obs)
    with pytest.warns(co.DataWarning, match="Skipped 1 of 2 comparisons.*rare"):
        table = bh(
            cells, sample_key="donor", within="type", covariates="donor", min_cells=1, pi0=0.7, fdr=0.2
        )
    assert set(table["within"]) == {"T/NK"}
    assert table["fdp"].mean() == pytest.approx(0.14, abs=0.05)


def test_few_distinct_nulls_are_warned_of():
    with pytest.warns(co.DiagnosticWarning, match="only 9 different null"):
        bh(study(n_each=3), n_replicates=1)
    with pytest.warns(co.DiagnosticWarning, match="only 3 different null"):
        bh(study(n_each=4), covariates="donor", n_replicates=1)


@pytest.mark.parametrize(
    ("n_each", "options", "message"),
    [
        (2, {}, "Too few samples to calibrate: there are 4"),
        (3, {"covariates": "donor"}, "Too few samples to calibrate: there are 6"),
        (8, {"covariates": "dose"}, "confounded"),
        (8, {"observations": "cells"}, "sample_key"),
        (8, {"test": "welch"}, "cannot be calibrated"),
        (8, {"test": "nb", "methods": "cash t + factors"}, "methods must be among"),
        (8, {"methods": "storey"}, "methods must be among"),
        (8, {"pi0": 90}, "pi0 must be"),
        (8, {"fdr": 5}, "fdr must be"),
        (8, {"effect_size": 0}, "effect_size must be"),
        (8, {"n_replicates": 0}, "n_replicates must be"),
        (8, {"seed": None}, "seed must be"),
    ],
)
def test_bad_requests(n_each, options, message):
    with pytest.raises(ValueError, match=message):
        bh(study(n_each=n_each), **options)


def test_yeast_where_most_genes_change(shared):
    folder = shared / "data" / "bulk"
    obs = pd.read_csv(folder / "yeast48.samples.tsv", sep="\t", index_col=0)
    obs = obs[~obs["bad_replicate"]].groupby("group").head(7)
    counts = pd.read_csv(folder / "yeast48.counts.tsv.gz", sep="\t", index_col=0)[obs.index].T
    table = bh(ad.AnnData(counts, obs=obs), pi0=1, n_replicates=15)
    assert table["n_calls"].median() == 0
