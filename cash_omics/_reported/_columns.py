"""Which columns of another tool's results hold the effect and its uncertainty."""

from collections.abc import Sequence

from .._messages import listing, simplified

# Per role, the names in use, simplified, with the preferred first.
_KNOWN_NAMES = {
    "effect": ("log2foldchange", "logfc", "log2fc", "logfoldchange", "logfoldchanges", "avglog2fc", "lfc"),
    "se": ("lfcse", "se", "stderr", "stderror", "standarderror"),
    "pvalue": ("pvalue", "pval", "pvals", "pvalues", "p"),
    "statistic": ("stat", "t", "f", "lr"),
    "mean_expr": ("basemean", "logcpm", "aveexpr", "meanexpr"),
}
_OWN_NAMES = {"effect": "x", "se": "se", "df": "df", "mean_expr": "meanexpr"}
_ADJUSTED = {"padj", "fdr", "adjpval", "adjpvalue", "pvaladj", "pvalsadj", "qvalue", "qval", "fwer"}
_TOOLS = {"lfcse": "DESeq2", "logcpm": "edgeR", "aveexpr": "limma"}


def find_column(names: Sequence[str], wanted: str, *, role: str) -> int:
    """The position of a column that the user named: as written, or else apart from case and spacing."""
    found = [j for j, name in enumerate(names) if name == wanted] or [
        j for j, name in enumerate(names) if simplified(name) == simplified(wanted)
    ]
    if len(found) != 1:
        problem = "fits several columns" if found else "is not a column"
        raise KeyError(f"{role}={wanted!r} {problem}. The columns are: {listing(names, 30)}.")
    return found[0]


def tool_name(names: Sequence[str]) -> str | None:
    return next((_TOOLS[key] for key in map(simplified, names) if key in _TOOLS), None)


def column_roles(
    names: Sequence[str], *, effect: str | None, se: str | None, pvalue: str | None, df: str | None
) -> dict[str, int]:
    """The position of each column to use, by role. What is named goes before what is recognised."""
    keys = [simplified(name) for name in names]
    given = {"effect": effect, "se": se, "pvalue": pvalue, "df": df}
    named = {role: find_column(names, name, role=role) for role, name in given.items() if name is not None}
    if "pvalue" in named and keys[named["pvalue"]] in _ADJUSTED:
        raise ValueError(f"pvalue={pvalue!r} holds adjusted p-values. Name the column of unadjusted ones.")

    if {"x", "s"} <= set(keys):
        roles = {role: keys.index(key) for role, key in _OWN_NAMES.items() if key in keys}
        roles.setdefault("se", keys.index("s"))
    else:
        found = {
            role: next((key for key in known if key in keys), None) for role, known in _KNOWN_NAMES.items()
        }
        roles = {role: keys.index(key) for role, key in found.items() if key is not None}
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
    if "effect" not in roles or not {"se", "pvalue"} & set(roles):
        missing = "effects" if "effect" not in roles else "standard errors or unadjusted p-values"
        raise ValueError(
            f"No column of {missing} was recognised among {listing(names, 30)}. "
            "Name the columns with effect=, and se= or pvalue=."
        )
    for role, j in roles.items():
        if role not in named and role != "mean_expr" and list(names).count(names[j]) > 1:
            raise ValueError(f"Several columns are called {names[j]!r}. Keep one comparison in the table.")
    return roles
