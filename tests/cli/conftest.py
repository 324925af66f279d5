from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest

from cash_omics.cli import main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        errors = [line for line in err.splitlines() if not line.startswith("cash-omics: warning: ")]
        return SimpleNamespace(status=status, out=out, err=err, errors=errors)

    return run


@pytest.fixture
def study(tmp_path):
    """Counts of 6 donors in two conditions, also saved as counts.csv and samples.csv."""
    rng = np.random.default_rng(0)
    obs = pd.DataFrame(
        {"condition": ["ctrl", "stim"] * 6, "donor": np.repeat(np.arange(6), 2)},
        index=[f"s{i}" for i in range(12)],
    )
    effects = (rng.random(300) < 0.2) * rng.normal(0, 1.5, 300)
    means = rng.uniform(30, 500, 300) * 2 ** np.outer(obs["condition"] == "stim", effects)
    var = pd.DataFrame(index=[f"g{i}" for i in range(300)])
    adata = anndata.AnnData(rng.poisson(means * rng.gamma(20, 1 / 20, means.shape)), obs=obs, var=var)
    adata.to_df().T.to_csv(tmp_path / "counts.csv")
    obs[::-1].to_csv(tmp_path / "samples.csv")
    return adata
