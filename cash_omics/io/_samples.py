"""Sample sheets, and matching their names to a table's columns or to file names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from natsort import natsorted

from .._messages import listing
from .._warnings import DataWarning, warn
from ._numbers import is_number
from ._table import FilePath, Table, read_table

_MISSING_LABELS = {"", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "#N/A"}
_FILE_ENDING = re.compile(
    r"[._]?Aligned\..*|(\.(sorted|sort|dedup|markdup|htseq))*\.(bam|sam|cram|counts?|txt|tsv|csv|tab|out)\b.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Match:
    """How one column of a sample sheet lines up with the labels of the data."""

    column: int
    names: list[str]
    """That column's text."""
    rows: dict[int, int]
    """From the position of a label to its row in the sheet."""
    ambiguous: dict[str, list[str]]
    share: float
    """Matched samples, over the length of the longer list."""


def read_sheet(
    samples: FilePath | pd.DataFrame, encoding: str | None
) -> tuple[pd.DataFrame, list[list[str]]]:
    """The sheet with a type for each column, and each column's text, to look for sample names in."""
    if isinstance(samples, pd.DataFrame):
        frame = samples.reset_index(drop=isinstance(samples.index, pd.RangeIndex), allow_duplicates=True)
        if samples.index.name is None and len(frame.columns) > len(samples.columns):
            frame.columns = ["", *samples.columns]
        frame = frame.loc[:, ~frame.columns.duplicated()]
        return frame, [[str(value).strip() for value in frame[name]] for name in frame]
    table = read_table(samples, kind="labels", encoding=encoding)
    if repeated := [name for name in dict.fromkeys(table.names) if name and table.names.count(name) > 1]:
        raise ValueError(f"{table.path} has several columns called {listing(repeated)}. Rename them.")
    frame = pd.DataFrame({j: typed_column(table, j) for j in range(len(table.names))})
    return frame.set_axis(table.names, axis=1), table.cells.T.tolist()


def typed_column(table: Table, column: int) -> pd.Series:
    """Numbers where every value is one, else categories. Codes such as 007 are not numbers."""
    cells = table.cells[:, column]
    labels = [cell for cell in dict.fromkeys(cells) if cell not in _MISSING_LABELS]
    if all(is_number(label) and not re.match(r"0\d", label) for label in labels):
        try:
            values = table.numbers([column])[:, 0]
        except ValueError:  # dates such as 1.2.2024, and the like
            pass
        else:
            whole = np.all(np.abs(values) < 2**53) and np.all(values == np.round(values))
            return pd.Series(values.astype(np.int64) if whole else values)
    spellings = defaultdict(list)
    for label in labels:
        spellings[unicodedata.normalize("NFKC", label).casefold().rstrip(".")].append(label)
    if alike := next((same for same in spellings.values() if len(same) > 1), None):
        warn(
            f"{table.path}, column {table.names[column]!r}: {listing(alike)} count as different labels. "
            "If they are one, spell them alike.",
            DataWarning,
        )
    return pd.Series(pd.Categorical([None if c in _MISSING_LABELS else c for c in cells], natsorted(labels)))


def short_names(labels: Sequence[str]) -> list[str]:
    """Sample names from the paths of BAM or count files, if that leaves them distinct."""
    parts = [re.split(r"[/\\]", label) if _FILE_ENDING.search(label) else [label] for label in labels]
    files = [_FILE_ENDING.sub("", path[-1]) for path in parts]
    folders = [path[-2] if len(path) > 1 else "" for path in parts]
    return next((n for n in (files, folders) if all(n) and len(set(n)) == len(n)), list(labels))


def best_match(columns: list[list[str]], labels: Sequence[str], *, files: bool = False) -> Match:
    """The sheet's column that names most of `labels`. With `files`, every label is a file's name."""
    spellings = [list(map(spell, labels)) for spell in _SPELLINGS]
    paths = [i for i, label in enumerate(labels) if files or _FILE_ENDING.search(label)]
    matches = (_match(j, names, spellings, paths) for j, names in enumerate(columns))
    return max(matches, key=lambda match: match.share)


def matched_obs(sheet: pd.DataFrame, match: Match, labels: Sequence[str], source: object) -> pd.DataFrame:
    """The sheet's rows in the order of the data. Samples missing from either side are listed."""
    if match.ambiguous:
        name, found = next(iter(match.ambiguous.items()))
        raise ValueError(
            f"Sample {name!r} of the sample sheet fits more than one sample of {source}: {listing(found)}. "
            "Give each its own row, under its full name."
        )
    if not match.rows:
        raise ValueError(
            f"No sample of the sample sheet ({listing(match.names, 4)}) is in {source} "
            f"({listing(labels, 4)}). One column of the sheet must hold the sample names."
        )
    rows = [match.rows[i] for i in sorted(match.rows)]
    names = [match.names[row] for row in rows]
    if repeated := [name for name in names if match.names.count(name) > 1]:
        raise ValueError(
            f"The sample sheet has several rows for {listing(repeated)}. Keep one for each sample."
        )
    absent = {
        f"in {source} but not in the sample sheet": [x for i, x in enumerate(labels) if i not in match.rows],
        f"in the sample sheet but not in {source}": [x for i, x in enumerate(match.names) if i not in rows],
    }
    if found := [f"{where}: {listing(missing, 50)}" for where, missing in absent.items() if missing]:
        warn(f"Samples were left out because they are {'; or '.join(found)}.", DataWarning)
    # The column of names stays a column too, since it can serve as `sample_key`.
    obs = sheet.iloc[rows, [j for j, name in enumerate(sheet.columns) if name != ""]].set_axis(names)
    return obs.assign(**{n: obs[n].cat.remove_unused_categories() for n in obs.select_dtypes("category")})


def _loose(name: str) -> str:
    """A name without what R's make.names and a change of case do to it."""
    return re.sub(r"^x(?=[\d.])", "", re.sub(r"[\W_]", ".", name.casefold()))


# From strict to lenient.
_SPELLINGS: tuple[Callable[[str], str], ...] = (str, _loose, lambda name: _loose(short_names([name])[0]))


def _name_in_path(path: str, longest_first: list[tuple[str, int]], *, anywhere: bool) -> int | None:
    """The row of the name that begins the file's name, or stands anywhere in its path."""
    # A name must end where a word does, so that WT_1 is not found in WT_10.bam. STAR adds "Aligned".
    words = _loose(path if anywhere else re.split(r"[/\\]", path)[-1]).replace("aligned.", ".aligned.")
    for name, row in longest_first:
        position = f".{words}.".find(f".{name}.")
        if (position >= 0 and not name.isdecimal()) if anywhere else position == 0:
            return row
    return None


def _match(column: int, names: list[str], spellings: list[list[str]], paths: list[int]) -> Match:
    labels = spellings[0]
    rows: dict[int, int] = {}
    ambiguous: dict[str, list[str]] = {}

    def accept(proposals: dict[int, int | None]) -> None:
        claims, taken = defaultdict(list), set(rows.values())
        for label, row in proposals.items():
            if row is not None and row not in taken and label not in rows:
                claims[row].append(label)
        for row, claimants in claims.items():
            if len(claimants) == 1:
                rows[claimants[0]] = row
                ambiguous.pop(names[row], None)
            else:
                ambiguous.setdefault(names[row], [labels[i] for i in claimants])

    for spell, spelt in zip(_SPELLINGS, spellings, strict=True):
        known = {spell(name): row for row, name in enumerate(names) if name}
        if len(known) == len(set(names) - {""}):  # or this spelling would confuse two samples
            accept({i: known[label] for i, label in enumerate(spelt) if label in known})
    longest_first = sorted(((_loose(n), row) for row, n in enumerate(names) if n), key=lambda p: -len(p[0]))
    for anywhere in (False, True):
        accept(
            {i: _name_in_path(labels[i], longest_first, anywhere=anywhere) for i in paths if i not in rows}
        )

    if not rows and len(set(names)) < len(names):
        ambiguous = {}  # a column of groups, which many file names begin with
    share = (len(rows) + len(ambiguous) / 2) / max(len(names), len(labels))
    return Match(column, names, rows, ambiguous, share)
