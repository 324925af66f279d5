"""scanpy's own readers and plots, on our result."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc

import cash_omics as co

pytestmark = pytest.mark.filterwarnings("ignore::cash_omics.DiagnosticWarning")


@pytest.fixture(scope="module")
def markers(make_cells):
    adata = make_cells(("B", "CD4 T", "T/NK"), n_cells=150)
    adata.X = adata.X.toarray()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    with pytest.warns(co.DiagnosticWarning):
        co.tl.cash_de(adata, "type", mask_var=np.arange(adata.n_vars) < 240)
    return adata


def test_the_table_is_ours_sorted_by_signed_z(markers, round_trip):
    theirs = sc.get.rank_genes_groups_df(round_trip(markers), "T/NK", key="cash")
    ours = co.get.results(markers, "T/NK").set_index("gene").loc[theirs["names"]]
    assert theirs["scores"].is_monotonic_decreasing
    assert len(theirs) == markers.n_vars
    np.testing.assert_allclose(theirs["scores"], ours["z"].fillna(0), rtol=1e-6)
    np.testing.assert_array_equal(theirs["pvals"], ours["pvalue"].fillna(1))
    np.testing.assert_array_equal(theirs["pvals_adj"], ours["padj"].fillna(1))


def test_fold_changes_of_cells_are_scanpys_own_so_its_filter_keeps_the_same_markers(markers):
    adata = markers[:, :240].copy()
    co.tl.cash_de(adata, "type", min_count=0)
    sc.tl.rank_genes_groups(adata, "type", method="t-test", pts=True)
    tables, kept = [], []
    for key in ("cash", "rank_genes_groups"):
        tables.append(sc.get.rank_genes_groups_df(adata, "B", key=key).sort_values("names"))
        sc.tl.filter_rank_genes_groups(adata, key=key, key_added="kept", max_out_group_fraction=1)
        kept.append(set(adata.uns["kept"]["names"]["B"]) & set(adata.var_names))
    np.testing.assert_allclose(*(table["logfoldchanges"] for table in tables), atol=1e-4)
    assert kept[0] == kept[1] >= set(adata.var_names[:10])


def test_fractions_reach_scanpys_table_and_filter(make_cells, round_trip):
    adata = round_trip(co.tl.cash_de(make_cells(), "type", copy=True))
    theirs = sc.get.rank_genes_groups_df(adata, None, key="cash").sort_values(["group", "names"])
    ours = co.get.results(adata).sort_values(["group", "gene"])
    for name in ("pct_nz_group", "pct_nz_reference"):
        np.testing.assert_array_equal(theirs[name], ours[name])
    sc.tl.filter_rank_genes_groups(adata, key="cash", key_added="filtered", max_out_group_fraction=1)
    assert set(sc.get.rank_genes_groups_df(adata, "B", key="filtered")["names"].dropna()) == set(
        adata.var_names[:10]
    )


@pytest.mark.filterwarnings("ignore:set_ticklabels")
@pytest.mark.parametrize(
    "plot", ["", "_dotplot", "_matrixplot", "_heatmap", "_stacked_violin", "_tracksplot", "_violin"]
)
def test_plots_show_the_top_markers(markers, plot):
    options = {} if plot in ("", "_violin") else {"dendrogram": False}
    getattr(sc.pl, f"rank_genes_groups{plot}")(
        markers, key="cash", groups=["T/NK"], n_genes=2, show=False, **options
    )
    texts = {text.get_text() for text in plt.gcf().findobj(plt.Text)}
    plt.close("all")
    assert set(markers.uns["cash"]["names"]["T/NK"][:2]) <= texts


def test_an_untested_gene_is_drawn_as_no_change(markers):
    options = {"var_names": ["g0", "g249"], "values_to_plot": "logfoldchanges", "dendrogram": False}
    drawn = sc.pl.rank_genes_groups_dotplot(markers, key="cash", return_fig=True, **options).dot_color_df
    table = sc.get.rank_genes_groups_df(markers, "B", key="cash").set_index("names")
    assert drawn.loc["B", "g0"] == pytest.approx(table.loc["g0", "logfoldchanges"])
    assert (drawn["g249"] == 0).all()


def test_bulk_results_are_readable_too(make_bulk):
    adata = co.tl.cash_de(make_bulk(), "group", copy=True)
    assert set(sc.get.rank_genes_groups_df(adata, "b", key="cash")["names"][:20]) == set(adata.var_names[:20])
