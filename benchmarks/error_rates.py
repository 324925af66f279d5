"""Error rates and yield on real effects, planted effects, null splits and other tools' tables.

Every method sees the same draws. DESeq2, edgeR and limma need R; --no-r leaves them out.
"""

import argparse
import tempfile
import warnings
from itertools import product
from pathlib import Path

import _draws
import _r_tables
import numpy as np
import pandas as pd
from _draws import FDR, MODES
from _paper import print_table
from _populations import APART, POPULATIONS, SET_ASIDE, STUDIES, bulk, null_draw, real_draw, two_groups
from anndata import AnnData

import cash_omics as co
from cash_omics._parallel import parallel_map


def collect(options, function, jobs):
    done = parallel_map(
        function, list(jobs), n_jobs=options.jobs, prefer="processes", progress=function.__name__
    )
    return pd.DataFrame([row for rows in done for row in rows])


def real(options):
    jobs = []
    for name, n in product(options.studies, options.sizes):
        *sides, scale = two_groups(name)
        with_r = options.r and scale == "counts" and name in STUDIES and n <= 10
        for number in range(options.draws if min(map(len, sides)) >= 2 * n - 1 else 0):
            path = _r_tables.submit(options.cache, *real_draw(name, n, number)[0]) if with_r else None
            jobs.append((options, name, n, number, path))
    _r_tables.run([job[-1] for job in jobs if job[-1]], ["DESeq2"], options.jobs)
    scores = collect(options, _draws.real_effects, jobs)
    scores = scores.assign(
        true=scores["calls"] - 2 * scores["wrong"], share=scores["wrong"] / scores["calls"].clip(lower=1)
    )
    small, apart = scores["n"] <= 10, scores["study"].isin(APART)
    with_deseq2 = scores["study"].isin(scores.loc[scores["method"] == "DESeq2", "study"])
    for title, rows in {
        "Real effects, up to 10 a group": small & scores["study"].isin(STUDIES),
        "The studies set aside": small & scores["study"].isin(SET_ASIDE),
        "The count studies": small & with_deseq2,
        "Leukemia and yeast": small & apart,
        "Over 10 a group, all studies": ~small,
    }.items():
        if rows.any():
            table = yields(
                scores[rows & (with_deseq2 if "count" in title else ~scores["method"].str.contains("DESeq2"))]
            )
            print_table(title, at_equal_wrong_signs(table))
            if title.startswith("Real") and "anchored" in options.modes:
                print_table("The anchored fit at other levels", table.loc["anchored"])
    medians = scores[scores["level"] == FDR].pivot_table(
        "true", ["study", "n"], "method", "median", sort=False
    )
    print_table("Median true calls", medians, digits=0)


def yields(scores):
    """By method and level, over the cells in which BH finds 20 true genes."""
    cells = scores.groupby(["study", "n", "method", "level"])
    true = cells["true"].median().unstack(["method", "level"])
    true = true[true["BH", FDR] >= 20]
    ratio = (true.clip(lower=0) + 5).div(true["BH", FDR] + 5, axis=0)
    badly_wrong = (scores["calls"] >= 50) & (scores["share"] > 0.15)
    columns = {
        "yield": np.exp(np.log(ratio).mean()),
        "worst cell": ratio.min(),
        "wrong signs": cells["share"].mean().unstack(["method", "level"]).loc[true.index].mean(),
        "badly wrong": badly_wrong.groupby([scores["method"], scores["level"]]).mean(),
    }
    return pd.DataFrame(columns).sort_index()


def at_equal_wrong_signs(table):
    """The methods at the nominal level, and BH at the level that gives the anchored fit's wrong signs."""
    shown, bh = table.xs(FDR, level="level").copy(), table.loc["BH"].reset_index()
    if "anchored" in shown.index:
        wrong = shown.loc["anchored", "wrong signs"]
        level, *row = (np.interp(wrong, bh["wrong signs"].cummax(), bh[name]) for name in bh)
        shown.loc[f"BH at {level:.2f}"] = row
    return shown


def planted(options):
    jobs = product([options], [options.data], options.sizes, range(options.replicates), [options.pi0])
    scores = collect(options, _draws.planted_effects, jobs)
    cells = scores.assign(error=(scores["fdp"] - FDR) ** 2).groupby(["pi0", "n", "method"], sort=False)
    means = cells[["fdp", "error", "power"]].mean()
    text = means.apply(lambda x: f"{x['fdp']:.3f} / {np.sqrt(x['error']):.3f} / {x['power']:.3f}", axis=1)
    print_table(f"Planted in {options.data}: mean FDP / its RMSE / power", text.unstack())


def null(options):
    jobs = [
        (options, name, n, number, [1.0])
        for name, n, number in product(POPULATIONS, options.sizes, range(options.replicates))
        if 2 * n <= len(_draws.population(name)[0])
    ]
    scores = collect(options, _draws.planted_effects, jobs)
    calls = scores.assign(n=np.where(scores["n"] <= 10, "up to 10", "over 10")).groupby(
        ["n", "study", "method"]
    )["n_calls"]
    text = calls.apply(lambda x: f"{np.mean(x > 0):.1%} / {np.mean(x > 100):.1%}")
    print_table("Null splits: any call / over 100", text.unstack())


def one_size(options):
    scores = collect(
        options, _draws.one_size_effects, product([options], options.sizes, range(options.draws))
    )
    print_table("Effects all of one size: mean FDP", scores.pivot_table("fdp", "n", "method"))


def tables(options):
    if not options.r:
        return
    splits = product(range(options.tables), ("pickrell", "yeast"), [n for n in options.sizes if n <= 10])
    paths = [
        _r_tables.submit(options.cache, *null_draw(name, n, number, options.seed, filtered=False)[:2])
        for number, name, n in splits
    ]
    counts, samples = bulk("airway")
    airway = _r_tables.submit(
        options.cache, counts.to_numpy(), samples["dex"] == "treated", pd.factorize(samples["celltype"])[0]
    )
    _r_tables.run([airway, *paths], _r_tables.TOOLS, options.jobs)
    calls = collect(options, _draws.table_calls, product(paths, _r_tables.TOOLS)).set_index("tool")
    print_table(
        f"Unfiltered tables of {len(paths)} null splits: share with over 100 calls",
        (calls > 100).groupby("tool").mean(),
    )

    calls = collect(options, _draws.table_calls, product([airway], _r_tables.TOOLS)).set_index("tool")
    adata = AnnData(counts.to_numpy(), obs=samples)
    with warnings.catch_warnings(action="ignore", category=co.CashWarning):
        co.tl.cash_de(adata, "dex", covariates="celltype")
    calls.loc["counts"] = co.get.summary(adata)[["n_bh", "n_cash"]].to_numpy()[0]
    print_table("Airway: calls", calls)


PARTS = {part.__name__: part for part in (real, planted, null, one_size, tables)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sizes", type=int, nargs="+", default=[3, 5, 10, 20], help="samples a group")
    parser.add_argument(
        "--modes", nargs="+", choices=MODES, default=["default", "anchored", "published", "t + factors"]
    )
    parser.add_argument(
        "--studies", nargs="+", choices=STUDIES + APART + SET_ASIDE, default=STUDIES + APART + SET_ASIDE
    )
    parser.add_argument("--draws", type=int, default=20, help="of each study with real effects, at each size")
    parser.add_argument("--replicates", type=int, default=200, help="of planted effects and null splits")
    parser.add_argument(
        "--tables", type=int, default=15, help="null splits for R, of each population and size"
    )
    parser.add_argument("--data", choices=POPULATIONS, default="pickrell", help="what to plant effects in")
    parser.add_argument("--pi0", type=float, nargs="+", default=[0.5, 0.9, 0.99])
    parser.add_argument(
        "--coexpressed", action="store_true", help="planted effects follow real co-expression"
    )
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--no-r", dest="r", action="store_false")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep R's tables between runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.cache = options.cache or Path(scratch)
        options.cache.mkdir(parents=True, exist_ok=True)
        for part in options.parts:
            PARTS[part](options)


if __name__ == "__main__":
    main()
