"""A worker that ends mid-run changes nothing.

The cluster lives in a process of its own: inside pytest's, one that has lost a worker may never close.
"""

import os
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import pytest

pytest.importorskip("distributed")


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups")
def test_a_worker_that_ends_mid_run_changes_nothing(make_cells, tmp_path):
    make_cells(n_cells=2000).write_h5ad(tmp_path / "cells.h5ad")
    with subprocess.Popen([sys.executable, __file__, tmp_path], start_new_session=True) as process:
        try:
            process.wait(timeout=180)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (tmp_path / "ended").exists()
    assert (tmp_path / "undisturbed.csv").read_text() == (tmp_path / "disturbed.csv").read_text()


def analyse_twice(folder):
    import anndata as ad
    import dask.array as da
    from distributed import Client, LocalCluster

    import cash_omics as co

    warnings.simplefilter("ignore", co.CashWarning)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    client = Client(LocalCluster(n_workers=2, threads_per_worker=1, **local))
    workers, marker = set(client.run(os.getpid).values()), folder / "ended"

    def end_once(chunk, block_id=None):
        if block_id[0] == 15 and os.getpid() in workers and not marker.exists():
            marker.touch()
            os._exit(1)
        return chunk

    cells = ad.read_h5ad(folder / "cells.h5ad")
    matrix = da.from_array(cells.X.toarray(), chunks=(100, -1))
    for name, values in {
        "undisturbed": matrix,
        "disturbed": matrix.map_blocks(end_once, meta=matrix._meta),
    }.items():
        adata = ad.AnnData(values, obs=cells.obs, var=cells.var)
        co.tl.cash_de(adata, "type", observations="cells")
        co.get.results(adata).to_csv(folder / f"{name}.csv")


if __name__ == "__main__":
    analyse_twice(Path(sys.argv[1]))
    os._exit(0)  # the test ends the workers
