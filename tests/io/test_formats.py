import gzip
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cash_omics as co

GEO = """!Series_title\t"A 5"" dish"
!Series_summary\t"He said "no"

!Sample_title\t"liver, WT rep1"\t"liver, WT rep2"\t"liver, KO rep1"\t"liver, KO rep2"
!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"\t"GSM4"
!Sample_characteristics_ch1\t"age: 3"\t"genotype: WT"\t"age: 5"\t"age: 6"
!Sample_characteristics_ch1\t"genotype: WT"\t""\t"genotype: KO"\t"genotype: KO"
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\t"GSM4"
7\t1.5\t2.5\tnull\t4.5
"b_at"\t5.5\t6.5\t7.5\t8.5
!series_matrix_table_end
"""


def test_geo_series_matrix(save):
    adata = co.io.read_counts(save(GEO))
    np.testing.assert_array_equal(adata.X.T, [[1.5, 2.5, np.nan, 4.5], [5.5, 6.5, 7.5, 8.5]])
    assert list(adata.var_names) == ["7", "b_at"]
    assert adata.obs["genotype"].to_dict() == {"GSM1": "WT", "GSM2": "WT", "GSM3": "KO", "GSM4": "KO"}
    np.testing.assert_array_equal(adata.obs["age"], [3, np.nan, 5, 6])
    assert list(adata.obs["title_group"]) == ["liver, WT"] * 2 + ["liver, KO"] * 2
    assert co.io.read_counts(save(GEO.replace(".5", "50"))).uns["cash_omics"]["scale"] == "linear"
    sheet = pd.DataFrame({"id": ["GSM4", "GSM3", "GSM2", "GSM1"], "genotype": list("dcba")})
    assert list(co.io.read_counts(save(GEO), sheet).obs["genotype"]) == list("abcd")


def test_a_series_without_values_serves_as_a_sheet(save):
    series = save(re.sub(r"\n7.*\n.*", "", GEO), "series.txt")
    with pytest.raises(ValueError, match=r"holds no values.*as the sample sheet"):
        co.io.read_counts(series)
    adata = co.io.read_counts(save("gene,GSM3_ko,GSM4_ko,GSM1_wt,GSM2_wt\na,1,2,3,4\nb,5,6,7,8\n"), series)
    assert list(adata.obs["genotype"]) == ["KO", "KO", "WT", "WT"]
    with pytest.raises(ValueError, match="cut short"):
        co.io.read_counts(save(GEO[: GEO.index('"b_at')]))


MAXQUANT = pd.DataFrame(
    {
        "Protein IDs": ["P1;P2", "P3;CON__P9", "REV__P4", "CON__P5", "P6;REV__P7"],
        "Gene names": ["A;B", "KRT1", "", "", "C"],
        "Intensity": 99,
        **{
            f"{kind} t1.{i}": [n * i, 1, 1, 1, n * (i - 1)]
            for kind, n in (("Intensity", 512), ("LFQ intensity", 1024), ("MS/MS count", 3))
            for i in (1, 2)
        },
        "Reverse": ["", "", "+", "", ""],
        "Potential contaminant": ["", "+", "", "+", ""],
    }
)


@pytest.mark.parametrize("space", [" ", ".", "_"])
@pytest.mark.parametrize("sheet", [None, pd.DataFrame({"sample": ["t1.2", "t1.1"]})])
def test_maxquant(save, space, sheet):
    table = MAXQUANT.rename(columns=lambda name: re.sub(r"[ /]", space, name))
    adata = co.io.read_counts(save(table.to_csv(sep="\t", index=False)), sheet)
    assert (list(adata.obs_names), list(adata.var_names)) == (["t1.1", "t1.2"], ["P1;P2", "P6;REV__P7"])
    np.testing.assert_array_equal(adata.X, [[10, np.nan], [11, 10]])
    assert adata.uns["cash_omics"].items() >= {"scale": "log2", "n_decoys": 1, "n_contaminants": 2}.items()


def test_maxquants_other_quantities(save):
    def first_protein(table, sheet=None):
        return co.io.read_counts(save(table.to_csv(index=False)), sheet).to_df()["P1;P2"].to_dict()

    assert first_protein(MAXQUANT.loc[:, ~MAXQUANT.columns.str.contains("LFQ")]) == {"t1.1": 9, "t1.2": 10}
    names = ["Intensity t1.1", "Intensity t1.2"]
    assert first_protein(MAXQUANT, pd.DataFrame({"sample": names})) == dict(zip(names, [9, 10], strict=True))
    kinds = {"corrected 1": 1, "corrected 1 A": 256, "corrected 2 A": 128, "1 A": 2, "count 1 A": 3}
    labelled = MAXQUANT.assign(**{f"Reporter intensity {kind}": n for kind, n in kinds.items()})
    assert first_protein(labelled) == {"1 A": 8, "2 A": 7}


DIANN = (
    "Protein.Group\tGenes\tN.Sequences\tD:\\runs\\a_1.d\t/runs/b_1.raw\n"
    "P1\tA\t3\t1024\t\nCont_P2\tKRT\t1\t5\t5\nP3\tB\t2\t0\t256\n"
)
DIANN_LONG = (
    "File.Name\tRun\tProtein.Group\tGenes\tPG.MaxLFQ\tQ.Value\n"
    "x\ta_1\tP1\tA\t1024\t0.001\nx\ta_1\tP1\tA\t1024\t0.002\ny\tb_1\tP1\tA\t7\t0.04\ny\tb_1\tP3\tB\t256\t0\n"
)


@pytest.mark.parametrize("text", [DIANN, DIANN_LONG])
@pytest.mark.parametrize("sheet", [None, pd.DataFrame({"run": ["b_1", "a_1"]})])
def test_diann(save, text, sheet):
    adata = co.io.read_counts(save(text), sheet)
    assert (list(adata.obs_names), adata.var["Genes"].to_dict()) == (["a_1", "b_1"], {"P1": "A", "P3": "B"})
    np.testing.assert_array_equal(adata.X, [[10, np.nan], [np.nan, 8]])


CELLS = np.array([[1, 0, 4, 9], [0, 2, 3, 9]])
FEATURES = [[f"E{i}", name, "Gene Expression"] for i, name in enumerate("ABB")] + [["x", "CD3", "Antibody"]]
MTX = "%%MatrixMarket matrix coordinate integer general\n%\n4 2 6\n1 1 1\n3 1 4\n4 1 9\n2 2 2\n3 2 3\n4 2 9\n"


@pytest.fixture
def ranger(save):
    def ranger(prefix):
        save(
            gzip.compress("".join("\t".join(row) + "\n" for row in FEATURES).encode()),
            f"{prefix}features.tsv.gz",
        )
        save("AA-1\nCC-1\n", f"{prefix}barcodes.tsv")
        return save(MTX, f"{prefix}matrix.mtx").parent

    return ranger


@pytest.mark.parametrize("form", ["folder", "outs", "h5", "old h5"])
def test_cell_ranger(ranger, tmp_path, form):
    path = ranger("outs/filtered_feature_bc_matrix/")
    if form == "outs":
        path = ranger("outs/raw_feature_bc_matrix/").parent
        (path / "raw_feature_bc_matrix/matrix.mtx").write_text("not read")
    if "h5" in form:
        matrix, columns = sparse.csr_matrix(CELLS[:, : 3 + (form == "h5")]), np.array(FEATURES, "S").T
        new = dict(zip(["features/id", "features/name", "features/feature_type"], columns, strict=True))
        names = new if form == "h5" else {"genes": columns[0, :3], "gene_names": columns[1, :3]}
        arrays = {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
        with h5py.File(path := tmp_path / "cells", "w") as file:
            for name, array in (names | arrays | {"barcodes": [b"AA-1", b"CC-1"]}).items():
                file[f"{'matrix' if form == 'h5' else 'GRCh38'}/{name}"] = array
    adata = co.io.read_counts(path, pd.DataFrame({"type": ["T", "B"]}, index=["CC-1", "AA-1"]))
    np.testing.assert_array_equal(adata.X.toarray(), CELLS[:, :3])
    assert adata.var["gene_ids"].to_dict() == {"A": "E0", "B": "E1", "B-1": "E2"}
    assert adata.obs["type"].to_dict() == {"AA-1": "B", "CC-1": "T"}


@pytest.mark.parametrize(
    "pattern", ["{}_", "{}/outs/filtered_feature_bc_matrix/", "{}/filtered_gene_bc_matrices/hg19/"]
)
def test_several_cell_ranger_samples(ranger, tmp_path, pattern):
    for name in ("d1", "d2"):
        ranger(pattern.format(name))
    assert list(co.io.read_counts(tmp_path).obs["sample"]) == ["d1", "d1", "d2", "d2"]
    adata = co.io.read_counts(tmp_path, pd.DataFrame({"donor": ["d2", "d1"], "group": ["b", "a"]}))
    assert adata.obs["group"].to_dict() == {"d1_AA-1": "a", "d1_CC-1": "a", "d2_AA-1": "b", "d2_CC-1": "b"}


@pytest.mark.parametrize(
    ("text", "message"), [(MTX[:-6], "cut short"), (MTX.replace("4 2 6", "4 3 6"), "3 cells")]
)
def test_a_damaged_matrix(ranger, save, text, message):
    path = ranger("")
    save(text, "matrix.mtx")
    with pytest.raises(ValueError, match=message):
        co.io.read_counts(path)


NF_CORE = "gene_id\tgene_name\ta\tb\ng1\tA\t{}\t{}\ng2\tB\t{}\t{}\n"
LANES = "sample,fastq_1,group\na,a_L1.fq,x\nb,b_L1.fq,y\na,a_L2.fq,x\n"


def test_nf_cores_table_and_its_sheet_of_lanes(save):
    counts = save(NF_CORE.format(1.5, 7, 30, 2.25))
    adata = co.io.read_counts(counts, save(LANES, "sheet.csv"))
    assert adata.obs.to_dict("list") == {"sample": ["a", "b"], "group": ["x", "y"]}
    assert adata.uns["cash_omics"]["scale"] == "counts"
    with pytest.warns(co.DataWarning, match="rows of sample 'a' .* disagree.*'group'"):
        co.io.read_counts(counts, save(LANES[:-2] + "y\n", "sheet.csv"))
    assert "cash_omics" not in co.io.read_counts(save(NF_CORE.format(1, 2, 1.58, 9.3))).uns  # logs
    tpm = save(NF_CORE.format(0.5, 1.5, 999_999.5, 999_998.5))
    assert co.io.read_counts(tpm).uns["cash_omics"]["scale"] == "linear"


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (["M-1_ACTTGA_L2", "M-10_CAGATC_L2"], ["M.1", "M.10"]),
        (["M1trimmed", "M10trimmed"], ["M1", "M10"]),
        (["D:\\x\\M_1.raw", "D:\\x\\M_10.raw"], ["M_1", "M_10"]),
        (["M_1", "M_10"], ["D:\\x\\M_1.bam", "D:\\x\\M_10.bam"]),
        (["M", "M.d"], ["M", "M.d"]),
    ],
)
def test_names_that_begin_a_column_or_are_its_stem(save, columns, names):
    path = save(f"gene,{','.join(columns)}\nx,1,2\ny,3,4\n")
    adata = co.io.read_counts(path, pd.DataFrame({"row": [1, 2], "sample": names[::-1]}))
    assert adata.to_df()["x"].to_dict() == {names[0]: 1, names[1]: 2}


def test_an_ambiguous_name_shows_its_candidates(save):
    path = save("gene,a_L1,a_L2,b_L1\nx,1,2,3\ny,3,4,5\n")
    with pytest.raises(ValueError, match=r"'a' .* fits more than one .*'a_L1', 'a_L2'"):
        co.io.read_counts(path, pd.DataFrame({"sample": ["a", "b"]}))


@pytest.mark.parametrize("text", [",a,b\n1,5,6\n2,7,8\n3,9,9\n", "s1,s2,s3\n50,5,6\n22,7,8\n31,9,9\n"])
def test_a_table_without_gene_names_is_pointed_out(save, text):
    with pytest.warns(co.DataWarning, match="no column of gene names"):
        co.io.read_counts(save(text))


@pytest.mark.filterwarnings("ignore:Import from `scanpy.io`")
def test_real_files(shared):
    files = shared / "data/user_files"
    counts = files / "nfcore/salmon.merged.gene_counts.tsv"
    adata = co.io.read_counts(counts, files / "nfcore/samplesheet.csv")
    np.testing.assert_allclose(adata.X.T, pd.read_csv(counts, sep="\t").iloc[:, 2:])

    series = files / "geo/GSE42872_series_matrix.txt.gz"
    np.testing.assert_allclose(
        co.io.read_counts(series).X.T, pd.read_csv(series, sep="\t", comment="!", index_col=0)
    )

    proteins = pd.read_csv(files / "proteomics/proteinGroups.txt.gz", sep="\t", index_col=0)
    proteins = proteins[proteins["Reverse"].isna() & ~proteins.index.str.startswith("REV__")]
    adata = co.io.read_counts(files / "proteomics/proteinGroups.txt.gz")
    np.testing.assert_allclose(np.nan_to_num(2**adata.X.T), proteins.filter(like="LFQ"))

    expected = pytest.importorskip("scanpy").read_10x_h5(files / "tenx/filtered_feature_bc_matrix.h5")
    for name in ("filtered_feature_bc_matrix", "filtered_feature_bc_matrix.h5"):
        pd.testing.assert_frame_equal(co.io.read_counts(files / "tenx" / name).to_df(), expected.to_df())
