"""Is each built-in test's null z marginally N(0, 1)? Random splits of Pickrell's 69 unrelated people.

CASH_OMICS_SHARED=... python benchmarks/null_calibration.py [--quick] [--figure PATH] [--part PART]

The parts are the batched tests, the tests that fit one gene at a time (on a sample of the genes), and the
random intercept. For that, each sample is a mixture of its donor's counts and another person's, in shares
that are the same for all genes or differ between them.
"""

import argparse
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cash_omics import de, sim
from cash_omics._parallel import parallel_map
from cash_omics.de._strata import fit_strata

TESTS = ("moderated", "nb", "welch")
GROUP_SIZES = (3, 5, 10, 20)
ONE_BY_ONE = ("wls", "glm", "rlm")
SAMPLED_GENES = {"wls": 100, "glm": 100, "rlm": 100, "mixedlm": 20}
POOL = 3000  # genes of a split, in the slower parts
DONOR = np.repeat(np.arange(10), 3)
VISIT = np.arange(30) % 3
LAYOUTS = {
    "nested": DONOR % 2 == 1,
    "partly paired": np.where(DONOR < 2, VISIT == 0, DONOR % 2 == 1),
}
LEVELS = np.logspace(0, -5, 21)
TABULATED = (4, 8, 12, 16, 20)  # positions of 0.1 to 0.00001


def summarise(tests):
    """Mean z, mean z^2, then the share of p-values under each level."""
    z = tests.z[tests.tested]
    return [z.mean(), np.mean(z**2), *np.mean(2 * ndtr(-np.abs(z))[:, None] <= LEVELS, axis=0)]


def run_test(counts, design, test, rng):
    mask = rng.permutation(counts.shape[1]) < SAMPLED_GENES[test] if test in SAMPLED_GENES else None
    return de.test_genes(counts, design, scale="counts", test=test, mask=mask)


def independent_split(counts, tests, seed, n_per_group, split):
    rng = np.random.default_rng([seed, n_per_group, split])
    rows, labels = sim.null_split(len(counts), n_per_group, seed=rng)
    design = de.build_design(pd.Series(labels), pd.DataFrame(), group=True, reference=False)
    if tests == ONE_BY_ONE:
        counts = counts[:, rng.permutation(counts.shape[1])[:POOL]]
    mask_seed = rng.integers(2**32)  # the same genes for every test
    return [
        summarise(run_test(counts[rows], design, test, np.random.default_rng(mask_seed))) for test in tests
    ]


def repeated_split(counts, seed, layout, varied, split):
    """The moderated test, the same with one correlation for all genes, and "mixedlm"."""
    rng = np.random.default_rng([seed, varied, split])
    people = counts[rng.permutation(len(counts))][:, rng.permutation(counts.shape[1])[:POOL]]
    people = people * (people.sum(axis=1).min() / people.sum(axis=1, keepdims=True))
    share = rng.uniform(0.1, 0.9, POOL) if varied else 0.5
    mixed = rng.poisson(share * people[DONOR] + (1 - share) * people[-len(DONOR) :])
    design = de.build_design(pd.Series(LAYOUTS[layout]), pd.DataFrame(), group=True, reference=False)
    design = replace(design, random=DONOR)
    ours, by_gene = (run_test(mixed, design, test, rng) for test in ("moderated", "mixedlm"))
    return [summarise(each) for each in (ours, with_one_correlation(ours.model), by_gene)]


def with_one_correlation(model):
    """Generalised least squares with one pooled variance a gene: the model of `duplicateCorrelation`."""
    fit = fit_strata(model, model.design.contrast[None])
    df = fit.within_df + fit.between_df
    variance, df = de.moderate((fit.within * fit.within_df + fit.between * fit.between_df) / df, df)
    return de.tests_from_t(fit.effect[:, 0], np.sqrt(fit.unit_variance[:, 0] * variance), df)


def print_table(tests, results, tabulated):
    levels = " | ".join(f"p < {LEVELS[index]:.0e}" for index in tabulated).replace("e-0", "e-")
    print(f"| test | samples | mean z | rms z | {levels} |\n|{' --- |' * (4 + len(tabulated))}")
    for position, test in enumerate(tests):
        for samples, (means, errors) in results.items():
            mean, error = means[position], errors[position]
            rms = np.sqrt(mean[1])
            tails = [f"{mean[2 + i] / LEVELS[i]:.2f} ± {error[2 + i] / LEVELS[i]:.2f}" for i in tabulated]
            cells = [test, samples, f"{mean[0]:+.3f}", f"{rms:.3f} ± {error[1] / (2 * rms):.3f}", *tails]
            print(f"| {' | '.join(cells)} |")


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.1), layout="constrained")
    axes = figure.subplots(1, len(TESTS), sharey=True)
    for position, (ax, test) in enumerate(zip(axes, TESTS, strict=True)):
        ax.axhline(1, color="black", linewidth=0.8)
        colours = ("#D55E00", "#E69F00", "#009E73", "#0072B2")
        for colour, (samples, (means, errors)) in zip(colours, results.items(), strict=True):
            ratio, margin = means[position, 2:] / LEVELS, 2 * errors[position, 2:] / LEVELS
            ax.plot(LEVELS, ratio, color=colour, label=samples)
            ax.fill_between(LEVELS, ratio - margin, ratio + margin, color=colour, alpha=0.12, linewidth=0)
        ax.set(
            xscale="log", yscale="log", xlim=(1, LEVELS[-1]), ylim=(0.125, 8), title=test, xlabel="nominal p"
        )
    axes[0].set_yticks([0.25, 0.5, 1, 2, 4], ["1/4", "1/2", "1", "2", "4"])
    axes[0].set_yticks([], minor=True)
    axes[0].set_ylabel("observed / expected null genes")
    axes[-1].legend(frameon=False, loc="upper left", ncols=2)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 splits")
    parser.add_argument("--part", choices=["batched", "one-by-one", "random"], default="batched")
    parser.add_argument("--splits", type=int, help="by default 250 for the batched tests, else 60")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--figure", type=Path, help="where to save the plot of the batched tests' tails")
    options = parser.parse_args()
    if "CASH_OMICS_SHARED" not in os.environ:
        parser.error("set CASH_OMICS_SHARED to the folder with data/bulk/pickrell.counts.tsv.gz")
    path = Path(os.environ["CASH_OMICS_SHARED"], "data/bulk/pickrell.counts.tsv.gz")
    counts = pd.read_csv(path, sep="\t", index_col=0).to_numpy().T
    n_splits = options.splits or (5 if options.quick else 250 if options.part == "batched" else 60)

    if options.part == "random":
        tests = ("moderated", "one correlation", "mixedlm")
        runs = {
            f"{layout}, {'varied' if varied else 'equal'} shares": partial(
                repeated_split, counts, options.seed, layout, varied
            )
            for layout in LAYOUTS
            for varied in (False, True)
        }
    else:
        tests, sizes = (TESTS, GROUP_SIZES) if options.part == "batched" else (ONE_BY_ONE, GROUP_SIZES[:3])
        runs = {f"{n} v {n}": partial(independent_split, counts, tests, options.seed, n) for n in sizes}
    results = {}
    for samples, run in runs.items():
        splits = np.array(parallel_map(run, range(n_splits), n_jobs=options.jobs, progress=samples))
        # Genes are correlated within a split, so the error comes from the spread between splits.
        results[samples] = splits.mean(axis=0), splits.std(axis=0, ddof=1) / np.sqrt(n_splits)
    print(f"Observed over expected share of genes, ± one standard error; {n_splits} splits a row.\n")
    print_table(tests, results, TABULATED if options.part == "batched" else TABULATED[:3])
    if options.figure and options.part == "batched":
        draw(results, options.figure)


if __name__ == "__main__":
    main()
