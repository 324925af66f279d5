"""Every speed target, each as a ratio measured in one run. Needs Linux.

    python benchmarks/speed.py [--data FOLDER] [--baseline CHECKOUT] [--quick]

It runs speed_process.py, speed_fit.py, speed_cells.py, speed_dask.py and speed_report.py, which also run
alone and say what they need. speed_bulk.py, which times other packages, is run by itself.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _timing import command_line
from speed_fit import BASELINE_COMMIT, export_baseline


def run_all(baseline, data, quick):
    small = ["--quick"] if quick else []
    for script, *arguments in (
        ("speed_process.py", *small),
        ("speed_fit.py", "--baseline", baseline, *small),
        ("speed_cells.py", *(["--data", data] if data else []), *small),
        ("speed_dask.py", *(["--data", data] if data else []), *small),
        (
            "speed_report.py",
            "--against",
            baseline,
            *(["--genes", "1000", "--comparisons", "2"] if quick else []),
        ),
    ):
        print(f"\n## {script}", flush=True)
        start = time.perf_counter()
        subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments], check=True)
        print(f"\n({time.perf_counter() - start:.0f} s)")


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, help="a folder to keep the simulated cells in (10 GB)")
    parser.add_argument("--baseline", type=Path, help=f"a checkout of {BASELINE_COMMIT}; by default from git")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run_all(export_baseline(options.baseline, Path(folder)), options.data, options.quick)
