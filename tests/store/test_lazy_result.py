import anndata as ad
import pandas as pd
import pytest

import cash_omics as co


@pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning", "ignore:Writing zarr v2 data")
def test_a_saved_result_opens_lazily(make_bulk, tmp_path):
    adata = co.tl.cash_de(make_bulk(), "group", copy=True)
    adata.write_zarr(tmp_path / "result.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "result.zarr")
    pd.testing.assert_frame_equal(co.get.results(lazy), co.get.results(adata))
