"""The time and size of a large report, beside those of an earlier release.

python benchmarks/speed_report.py [--genes 60000] [--comparisons 30] [--against CHECKOUT]

Each release analyses the same simulated counts in a process of its own. Only its first `pl.report` is timed,
imports included.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

TARGET = 4


def measure(n_genes, n_comparisons):
    import anndata
    import numpy as np
    import pandas as pd

    import cash_omics as co

    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(n_comparisons + 1), 3)
    shape = (n_comparisons + 1, n_genes)
    means = rng.lognormal(5, 1, n_genes) * 2 ** (rng.normal(size=shape) * (rng.random(shape) < 0.1))[codes]
    adata = anndata.AnnData(
        rng.negative_binomial(20, 20 / (20 + means)),
        obs=pd.DataFrame({"group": [f"g{i}" for i in codes]}, index=[f"s{i}" for i in range(len(codes))]),
        var=pd.DataFrame(index=[f"ENSG{i:011d}" for i in range(n_genes)]),
    )
    with warnings.catch_warnings(action="ignore", category=co.CashWarning):
        co.tl.cash_de(adata, "group", reference="g0")
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        path = co.pl.report(adata, Path(folder) / "report.html")
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        return {"wall": wall, "cpu": cpu, "megabytes": path.stat().st_size / 1e6}


def run(checkout, arguments):
    sizes = ["--genes", str(arguments.genes), "--comparisons", str(arguments.comparisons)]
    output = subprocess.check_output(
        [sys.executable, Path(__file__).resolve(), "--worker", *sizes],
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
    )
    result = json.loads(output)
    print("{}: {wall:.1f} s, {cpu:.1f} s of CPU, {megabytes:.1f} MB".format(checkout, **result), flush=True)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--genes", type=int, default=60_000)
    parser.add_argument("--comparisons", type=int, default=30)
    parser.add_argument("--against", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        print(json.dumps(measure(arguments.genes, arguments.comparisons)))
        return
    ours = run(Path(__file__).resolve().parents[1], arguments)
    if arguments.against:
        theirs = run(arguments.against, arguments)
        wall, cpu = (theirs[clock] / ours[clock] for clock in ("wall", "cpu"))
        print(f"{wall:.1f} x as fast ({cpu:.1f} x in CPU time); the target is {TARGET} x")


if __name__ == "__main__":
    main()
