"""Tables that DESeq2, edgeR and limma write for the same draws. R is slow, so a folder keeps them."""

import subprocess
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from cash_omics._parallel import parallel_map

TOOLS = ("DESeq2", "edgeR", "edgeR-exact", "limma")
_SCRIPT = Path(__file__).with_name("tables_from_r.R")
_STUDIES_PER_PROCESS = 40


def submit(folder, counts, labels, blocks=None):
    """Write samples x genes for R, under a name that the content fixes."""
    names = [f"{'ab'[int(label)]}_{position}" for position, label in enumerate(labels)]
    names = names if blocks is None else [f"{name}_{x}" for name, x in zip(names, blocks, strict=True)]
    counts = np.rint(counts).astype(np.int64, order="C")
    path = folder / f"{sha256(counts.tobytes() + repr(names).encode()).hexdigest()[:16]}.tsv"
    if not path.exists():
        pd.DataFrame(counts.T, columns=names).rename("g{}".format).to_csv(path, sep="\t")
    return path


def run(paths, tools, jobs):
    missing = [path for path in paths if not all(output(path, tool).exists() for tool in tools)]
    batches = [missing[i : i + _STUDIES_PER_PROCESS] for i in range(0, len(missing), _STUDIES_PER_PROCESS)]
    parallel_map(
        lambda batch: subprocess.run(["Rscript", _SCRIPT, ",".join(tools), *batch], check=True),
        batches,
        n_jobs=jobs,
        progress="R",
    )


def output(path, tool):
    return path.with_suffix(f".{tool}.csv")
