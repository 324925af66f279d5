"""The plots of single genes show the right genes."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

import cash_omics as co


def labels_of(ax):
    return [text for text in ax.texts if text.arrow_patch is not None]


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("volcano", "log2fc", "height"),
        ("ma", "mean_expr", "log2fc"),
        ("shrinkage", "log2fc", "posterior_mean"),
    ],
)
def test_scatter_plots_colour_and_name_the_called_genes(name, x, y, golub_result, drawn):
    ax = getattr(co.pl, name)(golub_result, rate="padj", threshold=0.05, labels=3, show=False)
    table = co.get.results(golub_result).assign(height=lambda table: -np.log10(table["padj"]))
    rules = {"Up": "padj <= 0.05 and z > 0", "Down": "padj <= 0.05 and z < 0", "Not called": "padj > 0.05"}
    for label, rule in rules.items():
        np.testing.assert_allclose(drawn(ax, label).get_xydata(), table.query(rule)[[x, y]])
    best = table.nsmallest(3, "pvalue")
    assert {text.get_text(): text.xy for text in labels_of(ax)} == dict(
        zip(best["gene"], zip(best[x], best[y], strict=True), strict=True)
    )


def test_a_rate_of_zero_is_drawn_above_the_rest(extreme_fit):
    assert (extreme_fit.lfdr[:3] == 0).all()
    ax = co.pl.volcano(extreme_fit, rate="lfdr", show=False)
    dots, triangles = (
        np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == marker]) for marker in "o^"
    )
    assert sorted(triangles[:, 0]) == [-60, 45, 400]
    assert len(dots) == 496
    assert dots[:, 1].max() < triangles[:, 1].min() < ax.get_ylim()[1]


def test_labels_stay_apart_and_inside_when_the_figure_is_resized(golub_result):
    ax = co.pl.volcano(golub_result, labels=30, show=False)
    n_shown = []
    for size, dpi in (((3, 3), 60), ((8, 6), 120)):
        ax.figure.set(size_inches=size, dpi=dpi)
        ax.figure.canvas.draw()
        boxes = [Text.get_window_extent(text) for text in labels_of(ax) if text.get_visible()]
        assert not any(
            a.overlaps(b) for a, b in combinations([*boxes, ax.get_legend().get_window_extent()], 2)
        )
        assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
        n_shown.append(len(boxes))
    assert 5 < n_shown[0] < n_shown[1] == 30


def test_a_fold_change_cut_and_labels_off_the_dots(golub_result, drawn):
    ax = co.pl.volcano(golub_result, min_log2fc=1.5, labels=20, show=False)
    large = co.get.results(golub_result).query("qvalue <= 0.1 and abs(log2fc) >= 1.5")
    assert sorted([*drawn(ax, "Up").get_xdata(), *drawn(ax, "Down").get_xdata()]) == sorted(large["log2fc"])
    assert {text.get_text() for text in labels_of(ax)} <= set(large["gene"])
    ax.figure.canvas.draw()
    dots = ax.transData.transform(
        np.vstack([drawn(ax, x).get_xydata() for x in ("Up", "Down", "Not called")])
    )
    covered = [Text.get_window_extent(x).count_contains(dots) for x in labels_of(ax) if x.get_visible()]
    assert len(covered) >= 12
    assert not any(covered)


def test_genes_are_chosen_by_name_or_symbol_and_shown_as_text(three_groups):
    options = {"key": "de", "gene_symbols": "symbol", "show": False}
    ax = co.pl.volcano(three_groups, "T/NK", labels=["$7_$", "g300"], **options)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in labels_of(ax)] == [r"\$7_\$", r"\$300_\$"]
    ax = co.pl.top_genes(three_groups, "T/NK", genes="g5", **options)
    assert [text.get_text() for text in ax.get_yticklabels()] == [r"\$5_\$"]


@pytest.mark.parametrize("options", [{"likelihood": "normal"}, {"likelihood": "t"}, {"method": "anchored"}])
@pytest.mark.filterwarnings("ignore::cash_omics.CashWarning", "ignore:Variable names are not unique")
def test_intervals_belong_to_their_genes_even_if_names_repeat(options):
    adata = co.datasets.golub()[:, :400].copy()
    adata.var_names = ["same"] * 400
    co.tl.cash_de(adata, "group", **options, scale="log2")
    fit = co.get.fit(adata)
    best = np.argsort(fit.lfsr)[:6]
    bars, dots = co.pl.top_genes(adata, n_genes=6, level=0.8, show=False).collections
    ends = np.array(bars.get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, np.column_stack(fit.credible_interval(0.8))[best], atol=1e-6)
    np.testing.assert_array_equal(dots.get_offsets()[:, 0], fit.posterior_mean[best])


def test_discoveries_pass_through_the_summary(golub_result, drawn):
    ax = co.pl.discoveries(golub_result, fdr=0.05, show=False)
    summary = co.get.summary(golub_result, fdr=0.05).iloc[0]
    assert np.interp(0.05, *drawn(ax, "cash, q-value").get_data()) == summary["n_cash"]
    assert np.interp(0.05, *drawn(ax, "BH").get_data()) == summary["n_bh"]


@pytest.mark.filterwarnings("ignore::cash_omics.CashWarning")
def test_a_gene_tested_in_one_comparison_only():
    adata = co.datasets.golub()[:, :50].copy()
    adata.obs["site"] = np.resize(["a", "b"], 38)
    adata.X[::2, 0] = np.nan
    co.tl.cash_de(adata, "group", within="site", scale="log2")
    figure = co.pl.top_genes(adata, genes=adata.var_names[:1], show=False)
    assert [len(ax.get_yticks()) for ax in figure.axes] == [0, 1]
