"""What scale="auto" recognises, what it asks about, and what a wrong scale is told."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy import sparse

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")


def resolved(adata, **options):
    groupby = "group" if "group" in adata.obs else "type"
    return co.get.params(co.tl.cash_de(adata, groupby, copy=True, **options))["scale"]


def logged(adata, **options):
    # scanpy takes seconds to compile its sparse kernels, so it is given a dense copy.
    store = sparse.csr_matrix if sparse.issparse(adata.X) else np.asarray
    adata.X = adata.to_df().to_numpy(np.float32, copy=True)
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata, **options)
    adata.X = store(adata.X)
    return adata


def with_values(adata, values):
    return ad.AnnData(values, obs=adata.obs, var=adata.var)


@pytest.fixture(params=["bulk", "cells"])
def counts(request, make_bulk, make_cells):
    return make_bulk() if request.param == "bulk" else make_cells(("B", "T"))


def test_counts_are_recognised_beside_logged_values(counts):
    counts.layers["counts"] = counts.X.astype(np.float32)
    assert resolved(logged(counts), layer="counts") == "counts"


@pytest.mark.parametrize(("base", "scale"), [(None, "log1p"), (2, "log2")])
def test_scanpys_logarithms(counts, base, scale):
    adata = logged(counts, base=base)
    assert resolved(adata) == scale
    assert resolved(adata[:, :200]) == scale
    assert resolved(with_values(adata, adata.X)) == scale


def test_logged_cells_that_lost_genes_and_scanpys_record(make_cells):
    adata = logged(make_cells())[:, :200].copy()
    adata.uns.clear()
    assert resolved(adata) == "log1p"


def test_small_counts_with_a_negative_one_are_not_taken_for_logarithms(make_cells):
    adata = make_cells()
    adata.X.data[0] = -1
    with pytest.raises(ValueError, match="some are negative"):
        resolved(adata)


def test_scanpys_example_data_whose_logarithms_are_rounded():
    adata = sc.datasets.pbmc68k_reduced()
    co.tl.cash_de(adata, "bulk_labels", groups="Dendritic", use_raw=True)
    assert co.get.params(adata)["scale"] == "log1p"


def test_intensities_that_crowd_at_a_floor_are_not_taken_for_log1p(make_bulk):
    adata = make_bulk()
    assert resolved(with_values(adata, 3 + np.random.default_rng(0).gamma(0.3, 3, adata.shape))) == "log2"


def test_natural_logarithms_give_fold_changes_in_base_2(counts, assert_same_results):
    groupby = counts.obs.columns[0]
    natural, binary = logged(counts.copy()), logged(counts.copy(), base=2)
    assert_same_results(*(co.tl.cash_de(x, groupby, copy=True) for x in (natural, binary)), tolerance=1e-4)


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (8, 0.5), (28, 2)])
def test_other_continuous_values_are_used_as_they_are(make_bulk, mean, sd):
    adata = make_bulk()
    assert resolved(with_values(adata, np.random.default_rng(0).normal(mean, sd, adata.shape))) == "log2"


def test_it_asks_when_it_cannot_tell(make_bulk):
    adata = make_bulk()
    with pytest.raises(ValueError, match=r'Cannot tell the scale of adata\.X.*scale="counts"'):
        resolved(with_values(adata, adata.X * np.random.default_rng(0).uniform(0.9, 1.1, adata.shape)))


def test_estimated_counts_run_once_declared(make_bulk):
    adata = make_bulk()
    assert resolved(with_values(adata, adata.X * 1.01), scale="counts") == "counts"


@pytest.mark.parametrize("options", [{}, {"max_value": 2}, {"zero_center": False}])
@pytest.mark.parametrize("rows", [slice(None), slice(3, None)])
@pytest.mark.filterwarnings("ignore:.*move the same way")
def test_scaled_genes_are_not_silently_analysed(counts, options, rows):
    adata = logged(counts)
    adata.raw = adata.copy()
    adata.X = adata.to_df().to_numpy(copy=True)
    sc.pp.scale(adata, **options)
    with pytest.raises(ValueError, match=r"gene by gene.*use_raw=True"):
        resolved(adata[rows])
    with pytest.warns(co.DataWarning, match="scaled gene by gene"):
        resolved(adata[rows], scale="log2")
    assert resolved(adata[rows], use_raw=True) == "log1p"


def test_genes_scaled_by_hand(counts):
    values = np.log1p(counts.to_df().to_numpy(float))
    with pytest.raises(ValueError, match="gene by gene"):
        resolved(with_values(counts, (values - values.mean(axis=0)) / values.std(axis=0)))


def test_counts_declared_as_logarithms(make_bulk):
    with pytest.raises(ValueError, match="no logarithm"):
        resolved(make_bulk(), scale="log1p")
    with pytest.warns(co.DataWarning, match="whole numbers, as counts do"):
        resolved(make_bulk(), scale="log2")


def test_logarithms_declared_as_counts(counts):
    with pytest.warns(co.DataWarning, match="as logarithms are"):
        resolved(logged(counts), scale="counts", min_count=0)


@pytest.mark.parametrize("counts_first", [True, False])
def test_cells_concatenated_from_two_scales(make_cells, counts_first):
    counts = make_cells(n_cells=1100)
    parts = [with_values(counts, counts.X * 10), logged(counts.copy())]
    with pytest.raises(ValueError, match="different scales"):
        resolved(ad.concat(parts if counts_first else parts[::-1], index_unique="-"))
