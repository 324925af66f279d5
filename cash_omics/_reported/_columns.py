"""Which columns of another tool's results hold the effect and its uncertainty."""

import re
from collections.abc import Sequence

from .._messages import listing, simplified
from .._warnings import DataWarning, warn
from ._checks import adjusted_pvalues
from ._tools import Tool, how, tool_of

# Per role, the names in use, simplified, with the preferred first.
_KNOWN_NAMES = {
    "effect": (
        "log2foldchange",
        "logfc",
        "log2fc",
        "logfoldchange",
        "logfoldchanges",
        "avglog2fc",
        "lfc",
        "avglogfc",
        "lnfoldchange",
    ),
    "se": ("lfcse", "se", "stderr", "stderror", "standarderror"),
    "pvalue": ("pvalue", "pval", "pvals", "pvalues", "p", "prchisq"),
    "statistic": ("stat", "t", "f", "lr", "waldstats"),
    "mean_expr": (
        "basemean",
        "logcpm",
        "aveexpr",
        "meanexpr",
        "meanobs",
        "avgexpr",
        "amean",
        "aveexp",
        "avelogcpm",
        "logconc",
        "meanexpression",
        "averageexpression",
        "meancount",
        "meancounts",
        "meantpm",
        "meanfpkm",
        "meancpm",
    ),
}
_OWN_NAMES = {"effect": "x", "se": "se", "df": "df", "mean_expr": "meanexpr"}
_ADJUSTED = {"padj", "fdr", "adjpval", "adjpvalue", "pvaladj", "pvalsadj", "qvalue", "qval", "fwer"}
# Names that mean something else in another tool's table, as b does in limma's.
_TOOLS_NAMES = {"sleuth": {"effect": "b", "se": "seb"}, "MAST": {"effect": "coef"}}
# What merging tables in R or pandas adds to a name that occurs twice.
_COPY = re.compile(r"[._](\d|x|y)$|\.\.\.\d+$")


def find_column(names: Sequence[str], wanted: str, *, role: str) -> int:
    """The position of a column that the user named: as written, or else apart from case and spacing."""
    found = [j for j, name in enumerate(names) if name == wanted] or [
        j for j, name in enumerate(names) if simplified(name) == simplified(wanted)
    ]
    if len(found) != 1:
        problem = "fits several columns" if found else "is not a column"
        raise KeyError(f"{role}={wanted!r} {problem}. The columns are: {listing(names, 30)}.")
    return found[0]


def column_roles(
    names: Sequence[str],
    *,
    effect: str | None,
    se: str | None,
    pvalue: str | None,
    df: str | None,
    check: bool,
) -> tuple[dict[str, int], Tool]:
    """The position of each column to use, by role. What is named goes before what is recognised."""
    keys = [simplified(name) for name in names]
    given = {"effect": effect, "se": se, "pvalue": pvalue, "df": df}
    named = {role: find_column(names, name, role=role) for role, name in given.items() if name is not None}
    if "pvalue" in named and keys[named["pvalue"]] in _ADJUSTED:
        raise adjusted_pvalues(str(pvalue), "")

    if {"x", "s"} <= set(keys):
        tool, roles = Tool(None), {role: keys.index(key) for role, key in _OWN_NAMES.items() if key in keys}
        roles.setdefault("se", keys.index("s"))
    else:
        block = _one_block(names, named, check)
        tool = tool_of(names[block.start : block.stop])
        roles = _recognised(keys, block, tool)
    if se is not None or pvalue is not None:
        # The other statistics in the table may belong to another comparison.
        roles = {role: j for role, j in roles.items() if role in ("effect", "mean_expr")}
    roles |= named

    if "effect" not in roles and sum(key.startswith("logfc") for key in keys) > 1:
        raise ValueError(
            "The table has several log fold changes for each p-value, as from a test of several "
            "coefficients at once. Export one comparison at a time, "
            "or name its columns with effect= and pvalue=."
        )
    if "effect" not in roles or not {"se", "pvalue", "upper"} & set(roles):
        missing = "effects" if "effect" not in roles else "standard errors or unadjusted p-values"
        remedy = (
            f"Export {tool.name}'s test of one effect{how(tool.one_effect)}, or name"
            if tool.name and tool.one_effect
            else "Name"
        )
        raise ValueError(
            f"No column of {missing} was recognised among {listing(names, 30)}. "
            f"{remedy} the columns with effect=, and se= or pvalue=."
        )
    return roles, tool


def plain_pvalue_columns(names: Sequence[str]) -> list[int]:
    return [j for j, name in enumerate(names) if simplified(name) in _KNOWN_NAMES["pvalue"]]


def _recognised(keys: list[str], block: range, tool: Tool) -> dict[str, int]:
    own = {keys[j]: j for j in reversed(block)}
    roles = {role: own[key] for role, key in _TOOLS_NAMES.get(tool.name or "", {}).items() if key in own}
    for role, known in _KNOWN_NAMES.items():
        if (key := next((key for key in known if key in own), None)) is not None:
            roles.setdefault(role, own[key])
    if tool.name == "MAST" and {"coef", "cihi", "cilo"} <= set(own):
        # The hurdle's p-value tests two coefficients at once. The interval is that of the fold change.
        return {"effect": own["coef"], "lower": own["cilo"], "upper": own["cihi"]}
    return roles


def _one_block(names: Sequence[str], named: dict[str, int], check: bool) -> range:
    """In tables that were merged side by side, the columns of one. Each begins with its effects."""
    keys = [simplified(_COPY.sub("", name)) for name in names]
    effects = [j for j, key in enumerate(keys) if key in _KNOWN_NAMES["effect"]]
    firsts = [j for j in effects if j - 1 not in effects]
    tests = [j for j, key in enumerate(keys) if key in _KNOWN_NAMES["pvalue"] + _KNOWN_NAMES["se"]]
    leads = ("basemean", *(_KNOWN_NAMES["pvalue"] if tests and firsts and tests[0] < firsts[0] else ()))
    starts = [0, *(j - (keys[j - 1] in leads) for j in firsts[1:])]
    blocks = [range(a, b) for a, b in zip(starts, [*starts[1:], len(keys)], strict=True)]

    placed = [j for role, j in named.items() if role != "df" and j in effects + tests]
    chosen = [block for block in blocks if any(j in block for j in placed)]
    if len(chosen) > 1 and check:
        raise ValueError(
            f"{listing(names[j] for j in placed)} belong to different tables that were merged. "
            "Take effects and p-values from one tool and comparison, or pass check=False."
        )
    if "effect" in named and {"se", "pvalue"} & set(named):
        return chosen[0] if chosen else range(len(keys))
    complete = chosen[:1] or [block for block in blocks if any(j in block for j in tests)] or blocks[:1]
    block = complete[0]
    for role, found in (("effect", effects), ("pvalue", tests)):
        inside = [j for j in found if any(j in each for each in complete)]
        twins = [j for j in inside if [keys[i] for i in inside].count(keys[j]) > 1]
        if role not in named and (twins or len(complete) > 1):
            alike = len({names[j] for j in twins}) == 1
            found_text = (
                f"Several columns are called {names[twins[0]]!r}"
                if alike
                else (
                    f"The table merges several tools or comparisons ({listing(names[j] for j in twins or inside)})"
                )
            )
            raise ValueError(f"{found_text}. Keep one, or name its columns with effect= and pvalue=.")
    if len(blocks) > 1 and not chosen and any(j in block for j in tests):
        warn(
            f"The table has several columns of effects, so only {listing(names[block.start : block.stop], 12)} "
            "were read, where they stand with their p-values. To choose others, pass effect= and pvalue=.",
            DataWarning,
        )
    return block
