"""A folder with one file of counts for each sample, as htseq-count writes them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from natsort import natsorted

from .._messages import listing
from .._typing import Floats
from ._table import Decimal, read_table

_SUMMARY_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_OTHER_FILE = re.compile(
    r"[.~].*|readme.*|thumbs\.db|desktop\.ini|.*\.(log|err|md|md5|sh|r|py|bam|bai|sam|summary|html|pdf|png|json)",
    re.IGNORECASE,
)


def is_summary_row(name: str) -> bool:
    """Whether a row counts the reads that were given to no gene."""
    return _SUMMARY_ROW.fullmatch(name) is not None


def count_files(folder: Path, sample_sheet: Path | None) -> list[Path]:
    files = [
        file
        for file in natsorted(folder.iterdir(), key=str)
        if file.is_file() and not _OTHER_FILE.fullmatch(file.name)
        if sample_sheet is None or not file.samefile(sample_sheet)
    ]
    if not files:
        raise ValueError(
            f"{folder} holds no count files. Give the folder with one htseq-count file per sample."
        )
    return files


def read_count_files(files: list[Path], encoding: str | None, decimal: Decimal) -> tuple[Floats, pd.Index]:
    """Samples x genes, with the genes in the order of the first file."""
    genes = pd.Index([])
    samples: list[Floats] = []
    for file in files:
        table = read_table(file, kind="headerless", encoding=encoding, decimal=decimal)
        last = len(table.names) - 1
        if last > 1 and table.holds_numbers(last - 1) and table.names[last - 1] != "Length":
            raise ValueError(
                f"{file} has several columns of numbers, where htseq-count writes one. "
                "Keep the gene names and one column of counts, or give a single table instead of the folder."
            )
        is_gene = np.array([not is_summary_row(name) for name in table.cells[:, 0]])
        counts = pd.Series(table.numbers([last])[is_gene, 0], index=list(table.cells[is_gene, 0]))
        if not samples:
            genes = counts.index
        elif not counts.index.equals(genes):
            odd = genes.symmetric_difference(counts.index)
            if len(odd) or genes.has_duplicates or counts.index.has_duplicates:
                raise ValueError(
                    f"{files[0]} ({len(genes)} genes) and {file.name} ({len(counts)}) do not list the same "
                    f"genes: {listing(list(odd), 4)}. One is cut short, or used another annotation."
                )
            counts = counts[genes]
        samples.append(counts.to_numpy())
    return np.array(samples), genes
