"""The command's own process loads only what its input needs."""

import subprocess
import sys

import pytest

HEAVY = {"dask.array", "xarray", "numba", "scipy.stats", "matplotlib"}


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "cash_omics", "de", *arguments, "--no-report"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()} & HEAVY


def test_a_small_study_of_counts_loads_no_heavy_library(shared, tmp_path):
    counts, samples = (
        shared / "data" / "bulk" / f"pasilla.{name}" for name in ("counts.tsv.gz", "samples.tsv")
    )
    assert not loaded_by(counts, "--samples", samples, "--groupby", "condition", "-o", tmp_path)


@pytest.mark.filterwarnings("ignore:Writing zarr v2 data")
def test_zarr_is_still_read_lazily(make_cells, tmp_path):
    make_cells().write_zarr(tmp_path / "cells")
    assert "dask.array" in loaded_by(tmp_path / "cells", "--groupby", "type", "-o", tmp_path / "out")
