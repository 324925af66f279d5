"""The commands and their options. It imports nothing heavy, so that `--help` is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ._reading_arguments import add_columns, add_reading, number_or_name


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds an option.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)
        self.register("type", None, _text)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"cash-omics: error: {message}. See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    """Options of the Python functions have no default here: what is not given is not passed on."""
    parser = _Parser(
        prog="cash-omics",
        description="Differential expression with error rates that allow for correlation between genes.",
    )
    parser.add_argument("--version", action="version", version=f"cash-omics {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}. Writes results.tsv and report.html.",
            usage=f"cash-omics {name} {example} [options]",
            prog=f"cash-omics {name}",
        )

    demo = command("demo", "analyse the bundled Golub leukemia arrays", "[-o DIR]")
    _add_model(demo, "demo")
    _add_output(demo, "demo")

    de = command("de", "test each gene and fit the model", "INPUT --groupby COL [--samples SHEET] -o DIR")
    de.add_argument(
        "input",
        metavar="INPUT",
        type=_path,
        help="h5ad, zarr, a count table (CSV, TSV or xlsx; gzipped or not), featureCounts output, "
        "or a folder of htseq-count files",
    )
    _add_design(de)
    _add_test(de)
    _add_model(de, "de")
    add_reading(de)
    _add_output(de, "de")

    fit = command("fit", "fit the model to another tool's results", "TABLE -o DIR")
    fit.add_argument(
        "input", metavar="TABLE", type=_path, help="every gene of one comparison: CSV, TSV or xlsx"
    )
    add_columns(fit)
    _add_model(fit, "fit")
    add_reading(fit)
    _add_output(fit, "fit")
    return parser


def _add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to compare").add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--samples", metavar="SHEET", type=_path, help="the sample sheet; needed except for h5ad and zarr")
    add("--groupby", metavar="COL", required=True, help="the column of the sheet, or of obs, to test")
    add("--groups", metavar="LEVEL", **several, help="the levels to test (default: all)")
    add(
        "--reference",
        metavar="LEVEL",
        help="the level to compare with, or rest (default: the first of two levels, else rest)",
    )
    add("--covariates", metavar="COL", **several, help="columns to adjust for; a donor column pairs samples")
    add("--categorical", metavar="COL", **several, help="columns whose numbers are labels, such as donors")
    add("--slope", action="store_true", help="test a numeric --groupby as a trend")
    add("--sample-key", metavar="COL", help="sum cells into a pseudobulk sample for each value of COL")
    add("--within", metavar="COL", help="analyse each level of COL, such as cell type, on its own")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("gene-wise test").add_argument
    add("--layer", metavar="NAME", help="take the values from this layer")
    add("--use-raw", action="store_true", help="take the values from .raw")
    add("--mask-var", metavar="COL", help="test only the genes for which this var column is true")
    add("--scale", choices=["auto", "counts", "log1p", "log2"], help="what the values are (default: auto)")
    add("--observations", choices=["auto", "samples", "cells"], help="what the rows are (default: auto)")
    add("--min-count", metavar="N", type=float, help="expression filter; 0 turns it off (default: 10)")
    add("--min-cells", metavar="N", type=int, help="fewest cells in a pseudobulk sample (default: 10)")
    add("--test", choices=["moderated", "welch", "nb"], help="(default: moderated)")
    add("--n-jobs", metavar="N", type=int, help="cores to use (default: -1, all)")


def _add_model(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--likelihood", choices=["normal", "t"], help="t has more power in small studies (default: normal)")
    if command != "fit":
        add("--n-factors", metavar="N|auto", type=_factors, help="latent factors to remove (default: 0)")
    add("--order", metavar="N", type=int, help="Gaussian derivatives in the noise density (default: 10)")
    add("--gamma", metavar="X", type=float, help="strength of the penalty on them (default: 10)")
    add("--rho", metavar="X", type=float, help="how the penalty grows with their order (default: 0.5)")
    add("--null-weight", metavar="X", type=float, help="prior weight on no effect (default: 10)")
    add("--solver", choices=["sqp", "conic"], help="(default: sqp)")


def _add_output(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("output").add_argument
    folder: dict[str, Any] = {"required": True, "help": "the folder to write to"}
    if command == "demo":
        folder = {"default": "cash_omics_demo", "help": "the folder to write to (default: %(default)s)"}
    flag: dict[str, Any] = {"action": "store_true", "default": False}
    parser.set_defaults(gene_symbols=None, write_h5ad=False, overwrite_input=False, key_added="cash")
    add("-o", "--output", metavar="DIR", type=_path, **folder)
    add("--fdr", metavar="X", type=_rate, default=0.1, help="where to count discoveries (default: 0.1)")
    add("--write-xlsx", **flag, help="also write results.xlsx, in which Excel leaves gene names alone")
    if command == "de":
        add("--write-h5ad", **flag, help="also write the data with the results, as annotated.h5ad")
        add("--key-added", metavar="KEY", default="cash", help="their key in that file (default: cash)")
    if command != "demo":
        add("--gene-symbols", metavar="COL", default=None, help="a column of gene symbols to show")
        add("--overwrite-input", **flag, help="allow an output to replace an input file")
    add("-q", "--quiet", **flag, help="print only warnings and errors")
    add("--debug", **flag, help="show the traceback of an error")


def _text(argument: str) -> str:
    """A label as it was typed, even under a locale that knows only ASCII."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _factors(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _rate(text: str) -> float:
    rate = number_or_name(text)
    if isinstance(rate, str) or not 0 < rate < 1:
        raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, such as 0.05, not {text!r}")
    return rate
