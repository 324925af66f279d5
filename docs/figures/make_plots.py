"""Draws the figures of plots.md from the embedded Golub data: python docs/figures/make_plots.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import cash_omics as co

FOLDER = Path(__file__).parent
GALLERY = {"volcano": {}, "top_genes": {}, "heatmap": {"n_genes": 15}, "expression": {"n_genes": 1}}

adata = co.tl.cash_de(co.datasets.golub(), "group", copy=True)
plt.rcParams["savefig.dpi"] = 90
co.pl.diagnostics(adata, save=FOLDER / "plots_diagnostics.png")
co.pl.samples(adata, save=FOLDER / "plots_samples.png")
figure, axes = plt.subplots(2, 2, figsize=(10.5, 7.8), layout="constrained")
for (name, options), ax in zip(GALLERY.items(), axes.flat, strict=True):
    getattr(co.pl, name)(adata, ax=ax, **options)
    ax.title.set_text(f"co.pl.{name}")
figure.savefig(FOLDER / "plots_results.png")
