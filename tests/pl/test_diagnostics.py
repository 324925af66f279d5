from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import cash_omics as co


def words_of(figure):
    return " ".join(text.get_text() for text in figure.axes[0].texts)


def test_one_comparison_has_its_warnings_over_six_views(golub_result, monkeypatch):
    stored = replace(
        co.get.diagnostics(golub_result), warnings=("It costs $5_$. " * 20,), rms_correlation=0.25
    )
    monkeypatch.setattr("cash_omics._store.Stored.diagnostics", lambda *args: stored)
    figure = co.pl.diagnostics(golub_result, show=False)
    figure.canvas.draw()
    assert len(figure.axes) == 7
    assert words_of(figure).count(r"\$5_\$") == 20
    assert "between genes 0.25" in words_of(figure)
    assert all(text.get_window_extent().x1 < figure.bbox.x1 for text in figure.axes[0].texts)


def test_says_whether_the_fit_converged(extreme_fit):
    assert "converged, with no warning" in words_of(co.pl.diagnostics(extreme_fit, show=False))
    assert "did not converge" in words_of(
        co.pl.diagnostics(replace(extreme_fit, converged=False), show=False)
    )


def test_several_comparisons_get_a_row_each_in_place_of_the_users_axes(three_groups, drawn):
    figure, (kept, given) = plt.subplots(2)
    assert co.pl.diagnostics(three_groups, key="de", fdr=0.2, ax=given) is figure
    figure.canvas.draw()
    assert figure.axes[0] is kept
    calls, pi0 = figure.axes[2:4]
    summary = co.get.summary(three_groups, key="de", fdr=0.2)
    np.testing.assert_array_equal(drawn(calls, "cash").get_xdata(), summary["n_cash"])
    np.testing.assert_array_equal(drawn(calls, "BH").get_xdata(), summary["n_bh"])
    np.testing.assert_array_equal(pi0.lines[-1].get_xdata(), summary["pi0"])
    assert len(calls.get_yticklabels()) == 3
