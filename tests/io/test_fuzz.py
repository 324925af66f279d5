"""Any bytes give a result, or an error that we wrote."""

import gzip
import io
import os
import random
import traceback
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest

import cash_omics as co

N_TRIALS = int(os.environ.get("CASH_OMICS_FUZZ_TRIALS", "25"))
PIECES = [
    *(bytes([byte]) for byte in b'\t\n\r",;:# -.|!=\x00\xff'),
    *(b"NA", b"1e999", b"-1", b"9" * 30, b"\xc2\xb2", b"\xef\xbb\xbf", b"\xff\xfe", b"\n\n", b"\t\t"),
]


def rows(header, row, n=6):
    return header + "".join(row.format(i, i * 7 + 1, i / 7) + "\n" for i in range(1, n + 1))


def workbook():
    pd.DataFrame({"gene": ["x", "y"], "a": 1, "b": 2}).to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


def cells():
    arrays = {"data": [1, 2], "indices": [0, 1], "indptr": [0, 1, 2], "barcodes": [b"A", b"C"]}
    with h5py.File(content := io.BytesIO(), "w") as file:
        for name, array in (arrays | {"genes": [b"1", b"2"], "gene_names": [b"x", b"y"]}).items():
            file[f"genome/{name}"] = np.array(array)
    return content.getvalue()


TABLE = rows("gene\ta\tb\n", "g{0}\t{1}\t{2:.2f}")
SALMON = rows("Name\tLength\tEffectiveLength\tTPM\tNumReads\n", "t{0}\t99\t{1}\t{2:.2f}\t{1}")
STAR = rows("N_unmapped\t1\t1\t1\n", "g{0}\t{1}\t{0}\t{0}")
GEO = '!Sample_title\t"x 1"\t"x 2"\n!Sample_geo_accession\t"a"\t"b"\n'
GEO += '!Sample_characteristics_ch1\t"k: 1"\t"k: 2"\n'
MTX = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 5\n2 2 7\n"
# The first file is read, as a folder if it is in one.
CASES = {
    "table": {"counts": TABLE, "samples": "sample,lane,group\na,1,x\na,2,x\nb,1,y\n"},
    "gzip": {"counts": gzip.compress(TABLE.encode(), mtime=0)},
    "workbook": {"counts": workbook()},
    "htseq": {"in/a": rows("", "g{0}\t{1}"), "in/b": rows("", "g{0}\t{0}")},
    "star": {"in/a.ReadsPerGene.out.tab": STAR, "in/b.tab": STAR},
    "salmon": {"in/a/quant.sf": SALMON, "in/b/quant.sf": SALMON, "tx2gene": rows("tx,gene\n", "t{0},g{0}")},
    "gtf": {
        "in/a.sf": SALMON,
        "tx2gene": rows("", '1\tx\texon\t1\t9\t.\t+\t.\tgene_id "g"; transcript_id "t{0}";'),
    },
    "geo": {"counts": GEO + TABLE.replace("gene", "ID_REF")},
    "maxquant": {
        "counts": rows("Protein IDs\tLFQ intensity a\tLFQ intensity b\tReverse\n", "P{0}\t{1}00\t0\t")
    },
    "diann": {"counts": rows("Protein.Group\tGenes\tC:\\a.d\tC:\\b.d\n", "P{0}\tG{0}\t{1}00\t")},
    "diann long": {"counts": rows("Run\tProtein.Group\tPG.MaxLFQ\tQ.Value\n", "r{0}\tP\t{1}00\t0.001")},
    "mtx": {"in/matrix.mtx": MTX, "in/genes.tsv": "1\tx\n2\ty\n", "in/barcodes.tsv": "A\nC\n"},
    "h5": {"counts": cells()},
    "cuffdiff": {
        "results": rows(
            "test_id,sample_1,sample_2,status,value_1,value_2,log2(fold_change),test_stat,p_value\n",
            "g{0},a,b,OK,1,2,{0},1,{2:.2f}",
        )
    },
    "mast": {"results": rows("primerid,component,contrast,coef,ci.hi,ci.lo\n", "g{0},logFC,b,{0},{1},0")},
    "galaxy": {"results": rows("", "g{0}\t{1}\t1\t1\t1\t0.317\tNA")},
}


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 3, 20, 10_000])
        content[start:end] = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), content[start:end] * 2])
    return bytes(content)


@pytest.mark.parametrize("case", CASES)
def test_damaged_files_give_a_result_or_a_clear_error(save, tmp_path, case):
    files = {name: text if isinstance(text, bytes) else text.encode() for name, text in CASES[case].items()}
    read = co.io.read_de_table if "results" in files else co.io.read_counts
    path = tmp_path / next(iter(files)).split("/")[0]
    options = {name: tmp_path / name for name in ("samples", "tx2gene") if name in files}
    rng = random.Random(case)
    for trial in range(N_TRIALS):
        victim = rng.choice(list(files)) if trial else None
        for name, content in files.items():
            save(damage(content, rng) if name == victim else content, name)
        with warnings.catch_warnings(action="ignore", category=co.CashWarning):
            try:
                result = read(path, **options)
            except (ValueError, FileNotFoundError) as error:
                origin = traceback.extract_tb(error.__traceback__)[-1]
                if not (trial and "cash_omics" in origin.filename and origin.line.startswith("raise")):
                    raise
            else:
                assert min(result.shape) > 0
