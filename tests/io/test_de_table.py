import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cash_omics as co

N = 400
rng = np.random.default_rng(0)
SE = rng.uniform(0.1, 0.6, N)
X = SE * rng.standard_normal(N) + (rng.random(N) < 0.2) * rng.normal(0, 1.5, N)
T = X / SE
P_NORMAL, P_T = 2 * stats.norm.sf(np.abs(T)), 2 * stats.t.sf(np.abs(T), 7.5)
GENES = ["NA", *(f"g{i}" for i in range(1, N))]


def frame(**columns):
    return pd.DataFrame(columns, index=GENES)


DESEQ2 = frame(baseMean=7.0, log2FoldChange=X, lfcSE=SE, stat=T, pvalue=P_NORMAL, padj=np.nan)
LIMMA = frame(logFC=X, AveExpr=3.0, t=T, **{"P.Value": P_T, "adj.P.Val": 1.0}, B=0.0)
EXACT = frame(logFC=X, logCPM=3.0, PValue=P_NORMAL, FDR=1.0)


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "table.csv", na_rep="NA")
        return co.io.read_de_table(tmp_path / "table.csv", **options)

    return read


@pytest.mark.parametrize(
    ("table", "tool", "df"),
    [
        (DESEQ2, "DESeq2", np.inf),
        (DESEQ2.assign(stat=T**2), "DESeq2", np.inf),
        (DESEQ2.rename(columns=lambda name: f" {name.upper()} "), "DESeq2", np.inf),
        (DESEQ2.assign(pvalue=P_T), "DESeq2", 7.5),
        (LIMMA, "limma", 7.5),
        (EXACT, "edgeR", np.inf),
        (EXACT.assign(LR=T**2), "edgeR", np.inf),
        (EXACT.assign(F=T**2, PValue=P_T), "edgeR", 7.5),
    ],
)
def test_tools_are_recognised_and_their_tests_recovered(read, table, tool, df):
    for result in (read(table), co.io.read_de_table(table)):
        assert result.attrs["tool"] == tool
        assert list(result.index) == GENES
        np.testing.assert_allclose(result["x"], X)
        np.testing.assert_allclose(result["se"], SE, rtol=1e-4)
        np.testing.assert_allclose(result["df"], df, rtol=1e-4)
        z = stats.norm.isf(stats.t.sf(np.abs(T), df))
        np.testing.assert_allclose(result["s"], np.abs(X) / z, rtol=1e-4)
        np.testing.assert_allclose(result["mean_expr"], 3)


def test_genes_with_their_own_df_keep_their_pvalues(read):
    pvalue = 2 * stats.t.sf(np.abs(T), np.where(np.arange(N) % 10, 7.5, 4))
    np.testing.assert_allclose(read(LIMMA.assign(**{"P.Value": pvalue}))["pvalue"], pvalue, rtol=1e-3)


@pytest.mark.parametrize("table", [DESEQ2, LIMMA, EXACT])
def test_tables_rounded_by_a_spreadsheet(read, table):
    exact, rounded = read(table), read(table.round(3))
    assert rounded["tested"].all()
    assert np.abs(rounded["z"] - exact["z"])[exact["z"].abs() < 3].max() < 0.15
    assert (rounded["z"].abs() < 1.05 * exact["z"].abs() + 0.3).all()


def test_named_columns(read):
    table = frame(beta=X, err=SE, prob=P_T, dof=7.5, pvalue=0.5, symbol=[g.upper() for g in GENES])
    np.testing.assert_allclose(read(table, effect="Beta", se="err")["s"], SE)
    for options in ({"se": "err", "df": 7.5}, {"se": "err", "df": "dof"}, {"pvalue": "prob", "df": 7.5}):
        result = read(table, effect="beta", **options)
        np.testing.assert_allclose(result[["se", "pvalue"]], np.c_[SE, P_T], rtol=1e-6)
    assert result["symbol"].iloc[1] == "G1"
    assert read(table, effect="beta", se="err", gene="symbol").index[1] == "G1"


def test_its_own_output_reads_back(read):
    first = read(LIMMA)
    pd.testing.assert_frame_equal(read(first), first)


def test_gene_names_beside_row_numbers_or_as_numbers(read):
    numbered = DESEQ2.reset_index(names="X").sort_values("pvalue")
    assert list(read(numbered).index) == list(numbered["X"])
    assert read(DESEQ2.set_axis(range(7000, 7000 + N))).index[0] == "7000"


def test_a_table_without_gene_names(tmp_path):
    DESEQ2.to_csv(tmp_path / "table.csv", index=False)
    with pytest.warns(co.DataWarning, match="no column of gene names"):
        assert co.io.read_de_table(tmp_path / "table.csv").loc["2", "x"] == X[1]


def test_decimal_commas_beside_exponents_with_points(tmp_path):
    (tmp_path / "table.csv").write_text("logFC;PValue\na;-2,5;1.5e-13\nb;0,125;0,75\nc;1;2,5E-01\n")
    result = co.io.read_de_table(tmp_path / "table.csv")
    np.testing.assert_allclose(result[["x", "pvalue"]], [[-2.5, 1.5e-13], [0.125, 0.75], [1, 0.25]])


def test_rows_with_missing_values_stay_as_untested(read):
    table = DESEQ2.copy()
    table.iloc[0] = np.nan
    table.loc["g1", "pvalue"] = np.nan  # an outlier, to DESeq2
    result = read(table)
    assert result["tested"].tolist() == [False, False] + [True] * (N - 2)
    assert result[["x", "s", "z"]][:2].isna().all(axis=None)


def test_extreme_pvalues_and_zero_effects(read):
    table = EXACT.copy()
    table.loc["g1":"g5", ["logFC", "PValue"]] = [[-9, 0], [0.2, 1], [0, 1], [0, 0.4], [1e-17, 0.9]]
    result = read(table)
    assert result["tested"].all()
    assert result["s"].between(1e-3, np.inf, inclusive="neither").all()
    assert result.loc["g1", "z"] == -result["z"].abs().max()
    np.testing.assert_allclose(result.loc["g2":"g5", "z"], 0, atol=0.01)


def test_a_heap_of_pvalues_at_one_is_left_out(read):
    table = EXACT.copy()
    table.iloc[:100] = [0, -2, 1, 1]  # edgeR's rows for genes without counts
    with pytest.warns(co.DataWarning, match="100 genes have a p-value of 1"):
        assert read(table)["tested"].tolist() == [False] * 100 + [True] * 300


def test_unusable_standard_errors(read):
    with pytest.warns(co.DataWarning, match=r"left untested \(1\)"):
        assert not read(DESEQ2.assign(lfcSE=np.r_[0, SE[1:]]))["tested"].iloc[0]


SHRINKAGE = 0.1 / (0.1 + SE**2)
SHRUNK = DESEQ2.assign(log2FoldChange=X * SHRINKAGE, lfcSE=SE * SHRINKAGE**0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (DESEQ2[P_NORMAL < 0.05], "cut to significant.*p-values is above"),
        (LIMMA.sort_values("P.Value")[:10], "cut to significant"),
        (DESEQ2[np.abs(X) > 0.25], "cut to significant"),
        (DESEQ2[X > 0], "same sign"),
        (SHRUNK, "already shrunken"),
        (SHRUNK.drop(columns="stat"), "already shrunken"),
        (SHRUNK.drop(columns=["stat", "pvalue"]).assign(svalue=0.1), "already shrunken"),
        (EXACT.assign(LR=T**2, PValue=stats.chi2.sf(T**2, 3)), "not those of a two-sided test"),
        (DESEQ2.assign(stat=T / 2, pvalue=2 * stats.norm.sf(np.abs(T / 2))), "fold-change threshold"),
        (EXACT.assign(**{"unshrunk.logFC": X}), "fold-change threshold"),
    ],
)
def test_unsuitable_tables_are_explained_and_can_be_forced(read, table, message):
    with pytest.raises(ValueError, match=message):
        read(table)
    assert read(table, check=False)["tested"].all()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (frame(beta=X, err=SE), {}, "No column of effects.*'beta', 'err'"),
        (EXACT.drop(columns="PValue"), {}, "unadjusted p-values"),
        (EXACT, {"pvalue": "FDR"}, "holds adjusted"),
        (EXACT, {"effect": "lfc"}, "effect='lfc' is not a column"),
        (EXACT.assign(PValue=-np.log10(P_NORMAL)), {}, "cannot be a p-value"),
        (DESEQ2.assign(lfcSE=-SE), {}, "cannot be a standard error"),
        (DESEQ2.assign(lfcSE=np.nan), {}, "No gene has usable values"),
        (frame(**{"logFC.a": X, "logFC.b": X}, PValue=P_T), {}, "several log fold changes"),
        (pd.concat([EXACT, EXACT], axis=1), {}, "Several columns are called 'logFC'"),
        (pd.concat([DESEQ2, DESEQ2]), {}, "several comparisons: 800 rows for 400 genes"),
        (DESEQ2, {"df": 0}, "df must be a positive"),
    ],
)
def test_bad_tables_and_options(read, table, options, message):
    with pytest.raises((ValueError, KeyError), match=message):
        read(table, **options)


@pytest.mark.parametrize(
    ("name", "genes", "effect", "pvalue"),
    [
        ("deseq2_results.csv", "X", "log2FoldChange", "pvalue"),
        ("edger_toptags.csv", "Unnamed: 0", "logFC", "PValue"),
        ("limma_toptable.csv", "Unnamed: 0", "logFC", "P.Value"),
    ],
)
def test_real_tables(shared, name, genes, effect, pvalue):
    path = shared / "data/user_files" / name
    result, original = co.io.read_de_table(path), pd.read_csv(path)
    assert list(result.index) == list(original[genes])
    np.testing.assert_allclose(result["x"], original[effect])
    implied = 2 * stats.norm.sf(np.abs(result["x"] / result["s"]))
    np.testing.assert_allclose(implied, original[pvalue], rtol=2e-3, atol=1e-300)


def test_an_f_statistic_that_rounds_below_zero():
    t = np.random.default_rng(0).standard_t(8, 300)
    table = pd.DataFrame({"logFC": t / 4, "logCPM": 5.0, "F": t**2, "PValue": 2 * stats.t.sf(abs(t), 8)})
    table.loc[0, ["F", "PValue"]] = -1e-11, 1.0
    table = table.rename("g{}".format)
    np.testing.assert_allclose(co.io.read_de_table(table)["se"][1:], 0.25, rtol=1e-3)
