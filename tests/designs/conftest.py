import anndata as ad
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def factorial():
    """Counts of 8 donors, 4 of each genotype, under 3 treatments. The drug raises 20 genes in KO alone."""
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(8), 3)
    obs = pd.DataFrame(
        {
            "genotype": pd.Categorical.from_codes(donor // 4, ["WT", "KO"]),
            "treatment": pd.Categorical.from_codes(np.arange(24) % 3, ["none", "10 uM", "T/NK"]),
            "donor": [f"d{i}" for i in donor],
            "age": rng.normal(50, 10, 24),
        },
        index=[f"s{i}" for i in range(24)],
    )
    responds = np.outer((obs["genotype"] == "KO") & (obs["treatment"] == "10 uM"), np.arange(300) < 20)
    means = rng.lognormal(5, 1, 300) * 2 ** (2 * responds + rng.normal(0, 0.5, (8, 300))[donor])
    var = pd.DataFrame(index=[f"g{i}" for i in range(300)])
    return ad.AnnData(rng.negative_binomial(50, 50 / (50 + means)), obs=obs, var=var)
