"""What a formula says, before it meets any data."""

import ast
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._messages import not_found

_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]*)` | \bQ\(\s*(?P<mark>['"])(?P<quoted>.*?)(?P=mark)\s*\) | '[^']*' | "[^"]*"
    | (?P<name>[^\W\d][\w.]*)(?P<no_column>\s*(\(|=(?!=)))?""",
    re.VERBOSE,
)
_VALUES = ast.Constant | ast.List | ast.Tuple | ast.keyword | ast.Load
_ARITHMETIC = ast.BinOp | ast.UnaryOp | ast.Compare | ast.operator | ast.unaryop | ast.cmpop
EXAMPLE = '"~ batch + genotype * treatment"'


def parse(text: str) -> Any:
    """The terms of a formula, each of which has `factors`."""
    from formulaic import Formula, SimpleFormula

    if re.search(r"\(\s*1\s*\|", text):
        raise ValueError(f"design: {text!r} has a random term. Leave it out, and name its column in random=.")
    try:
        terms = Formula(text)
    except Exception as error:  # formulaic passes on whatever Python's own parser raises
        raise ValueError(
            f"design: cannot read {text!r}. {first_line(error)} Write it as {EXAMPLE}, with backticks round "
            "a name such as `cell type`."
        ) from None
    if not isinstance(terms, SimpleFormula):
        raise ValueError(f"design: write only what follows the tilde, as in {EXAMPLE}; got {text!r}.")
    return terms


def variables_of(text: str, columns: Collection[Any]) -> list[str]:
    """The columns that a formula uses, in its order."""
    factors = [factor for term in parse(text) for factor in term.factors]
    for factor in factors:
        for name in _required(factor):
            if name not in columns:
                raise KeyError(f"design: {not_found(name, columns, what='a column of adata.obs')}")
    found = list(dict.fromkeys(name for factor in factors for name in factor_variables(factor, columns)))
    if not found:
        raise ValueError(f"design: {text!r} names no column, so there is nothing to compare.")
    return found


def factor_variables(factor: Any, columns: Collection[Any]) -> list[str]:
    if is_bare(factor):
        return [factor.expr]
    found = []
    for token in _TOKEN.finditer(factor.expr):
        name = token["ticked"] or token["quoted"] or token["name"] or ""
        if token["name"] and "." in name:
            found.append(name.partition(".")[0])  # a method of the column
        elif not token["no_column"]:
            found.append(name)
    return [name for name in found if name in columns]


def is_bare(factor: Any) -> bool:
    """Whether the factor is a column as it stands."""
    return bool(factor.eval_method.value == "lookup")


def is_plain(text: str) -> bool:
    """Whether it only does arithmetic and calls transforms, so that it is safe to run whoever wrote it."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.code import sanitize_variable_names

    def harmless(node: ast.AST) -> bool:
        if isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", None)
            is_ufunc = owner == "np" and isinstance(vars(np).get(node.attr), np.ufunc)
            return is_ufunc or (owner == "contr" and not node.attr.startswith("_"))
        if isinstance(node, ast.Call):
            return isinstance(node.func, ast.Attribute) or getattr(node.func, "id", None) in TRANSFORMS
        if isinstance(node, ast.Name):
            return not node.id.startswith("__")
        return isinstance(node, _VALUES | _ARITHMETIC)

    codes = (
        sanitize_variable_names(factor.expr, {}, {})  # backticks go, just as they do before it is run
        for term in parse(text)
        for factor in term.factors
        if not is_bare(factor)
    )
    return all(harmless(node) for code in codes for node in ast.walk(ast.parse(code, mode="eval").body))


def first_line(error: Exception) -> str:
    return f"{(str(error).strip().splitlines() or [type(error).__name__])[0].rstrip('.')}."


def _required(factor: Any) -> list[str]:
    """Names that can only be columns."""
    from formulaic.transforms import TRANSFORMS

    if is_bare(factor):
        return [factor.expr]
    if re.search(r"\b(lambda|for|if)\b", factor.expr):
        return []
    names = []
    for token in _TOKEN.finditer(factor.expr):
        name = token["name"]
        if name is None:
            names.append(token["ticked"] or token["quoted"])
        elif name.isidentifier() and not token["no_column"] and name not in TRANSFORMS:
            is_exponent = factor.expr[: token.start()][-1:].isdigit()
            names.append(None if is_exponent or name in ("True", "False", "None") else name)
    return [name for name in names if name]
