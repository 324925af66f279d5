import numpy as np
import pandas as pd
import pytest

import cash_omics as co
from cash_omics import de
from cash_omics.tl._calibrate_nulls import NullDesigns

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")


def test_the_advice_for_nested_donors_gives_no_false_calls(factorial):
    adata = factorial[:, 20:].copy()
    with pytest.raises(ValueError, match=r"random='donor'.*sample_key='donor'"):
        co.tl.cash_de(adata, "genotype", covariates="donor")

    def share(**options):
        return (co.tl.cash_de(adata, "genotype", copy=True, **options).var["cash_pvalue"] < 0.05).mean()

    assert share() > 0.2
    assert share(random="donor") == pytest.approx(0.05, abs=0.035)
    co.tl.cash_de(adata, "genotype", random="donor")
    assert co.get.summary(adata)["residual_df"].item() == 8 - 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random": "donor", "covariates": "donor"}, "also in the design"),
        ({"random": "copy"}, "already tells the 2 levels"),
        ({"random": "donor", "observations": "cells"}, "sample_key='donor'"),
    ],
)
def test_impossible_random_terms(factorial, options, message):
    factorial.obs["copy"] = factorial.obs["genotype"]
    with pytest.raises(ValueError, match=message):
        co.tl.cash_de(factorial, "genotype", **options)


def test_donors_in_several_groups_are_pointed_out(factorial):
    options = {"groupby": "treatment", "reference": "none", "sample_key": "donor", "min_cells": 1}
    with pytest.warns(co.DataWarning, match="8 levels of 'donor' occur in several groups"):
        co.tl.cash_de(factorial, **options)
    for remedy in ({"covariates": "donor"}, {"random": "donor"}):
        co.tl.cash_de(factorial, **options, **remedy)
        assert "several groups" not in " ".join(co.get.notes(factorial))


def test_donors_that_do_not_differ_get_only_a_note(make_cells):
    cells = make_cells()
    co.tl.cash_de(cells, "condition", sample_key="donor")
    assert "several groups" in " ".join(co.get.notes(cells))


def test_nulls_move_nested_donors_whole():
    donors = np.repeat(np.arange(8), 3)
    real = de.build_design(pd.Series(donors < 4), pd.DataFrame(), group=True, reference=False)
    null = NullDesigns(de.Design(**vars(real) | {"random": donors})).draw(np.random.default_rng(0))
    assert np.ptp(null.levels.reshape(8, 3), axis=1).max() == 0
    assert null.levels[:12].sum() == null.levels[12:].sum() == 6


@pytest.mark.parametrize(
    "options",
    [
        {"groupby": "genotype"},
        {"design": "~ genotype * treatment", "contrasts": "genotype[T.KO]:treatment[T.10 uM]"},
    ],
)
def test_calibrating_finds_the_error_rate_of_bh(factorial, options):
    table = co.tl.calibrate(
        factorial, **options, random="donor", methods="BH", pi0=0.7, fdr=0.2, n_replicates=15
    )
    assert table["fdp"].mean() == pytest.approx(0.7 * 0.2, abs=0.05)
    assert table["power"].mean() > 0.2
