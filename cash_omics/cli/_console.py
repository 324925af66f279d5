"""What the command says: progress on a terminal, and one line for each warning or error."""

import re
import sys

from .._options import CashDeOptions, declared

_OPTIONS = "|".join(each.name for each in declared(CashDeOptions) if each.section) + (
    "|key_added|effect|se|pvalue|df|gene|gene_symbols|sheet|encoding|decimal|tx2gene|strand|comparison|samples"
)
_KEYWORD = re.compile(rf"""(?<![\w/'"-])({_OPTIONS})=(True|"[^"]*"|'[^']*'|\d+)?""")
_LEADING_NAME = re.compile(rf"^({_OPTIONS})(?=:| must )")
_PHRASES = {
    "check=False": "--no-check",
    'convert the column with .astype("category")': "name the column in --categorical",
    "contrasts=": "--contrast",
    "co.cond": "cond",
    "co.get.skipped": "report.html",
    "co.get.diagnostics": "report.html",
}


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet
        self.reads_table = False
        """Whether the user knows the data as a table and a sheet, and not as an AnnData."""
        self.warnings: list[str] = []

    def step(self, text: str) -> None:
        if not self.quiet and sys.stderr.isatty():
            print(f"{text} ...", file=sys.stderr, flush=True)

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text)

    def show_warning(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: object = None,
        line: str | None = None,
    ) -> None:
        """A replacement for `warnings.showwarning`. Remarks meant for programmers are dropped."""
        if issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
            return
        if "missing from font" in str(message):  # said once for each character
            message = "The figures' font lacks some characters of the labels. The tables have them all."
        for text in map(self._reworded, str(message).splitlines()):
            if text and text not in self.warnings:
                self.warnings.append(text)
                print(f"cash-omics: warning: {text}", file=sys.stderr)

    def error(self, message: str) -> None:
        print(f"cash-omics: error: {self._reworded(message)}", file=sys.stderr)

    def _reworded(self, message: str) -> str:
        """A message of the library on one line, with its keywords spelt as options."""

        def option(match: re.Match[str]) -> str:
            value = match[2] if match.lastindex == 2 and match[2] != "True" else ""
            value = value.strip("\"'") if re.fullmatch(r"""["']\w+["']""", value) else value
            return f"--{match[1].replace('_', '-')} {value}".rstrip()

        text = " ".join(message.split())
        for phrase, replacement in _PHRASES.items():
            text = text.replace(phrase, replacement)
        if self.reads_table:
            text = re.sub(r"adata\.obs\[(.+?)\]", r"the column \1", text).replace(
                "adata.obs", "the sample sheet"
            )
            text = re.sub(r"adata\.(X|var)\b", "the table", text)
        return _LEADING_NAME.sub(option, _KEYWORD.sub(option, text))
