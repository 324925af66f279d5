"""From a contrast as the user wrote it to a weight for each coefficient."""

import ast
import re
from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from ..._conditions import Conditions, cond, weighted_sum
from ..._messages import listing
from ..._typing import Floats
from ._formula import Formula

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`"""
_CONDITION = re.compile(rf"(?:co\.)?cond\(((?:{_QUOTED}|[^()'\"`])*)\)")
_SETTING = re.compile(rf"\s*({_QUOTED}|[^=,]+?)\s*=\s*({_QUOTED}|[^=,]+?)\s*(?:,|$)")
_ARITHMETIC = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+*/()=]|\s+")
_ROUND_OFF = 1e-12
_COEFFICIENTS_SHOWN = 40


def coefficients(formula: Formula) -> str:
    """A sentence that lists them. Of very many, the last are those that users test."""
    names, half = formula.columns.names, _COEFFICIENTS_SHOWN // 2
    if len(names) <= _COEFFICIENTS_SHOWN:
        return f"The coefficients are {listing(names, _COEFFICIENTS_SHOWN)}."
    first, last = listing(names[:half], half), listing(names[-half:], half)
    return f"The {len(names):,} coefficients are {first}, ..., {last}."


def as_text(contrast: Any, names: list[str]) -> str:
    """Any form of contrast as the text that is stored, and read by `weigh`."""
    if isinstance(contrast, str | Conditions):
        return str(contrast)
    if hasattr(contrast, "items"):
        pairs = [(weight, str(name)) for name, weight in contrast.items()]
    else:
        parts = list(contrast) if np.iterable(contrast) else []
        if len(parts) == 3 and isinstance(parts[0], str):  # column, group and reference, as DESeq2 takes them
            return str(cond(**{parts[0]: parts[1]}) - cond(**{parts[0]: parts[2]}))
        pairs = list(zip(parts, names, strict=True)) if len(parts) == len(names) else []
    if not pairs or not all(isinstance(weight, Real) for weight, _ in pairs):
        raise ValueError("It must be text, arithmetic on co.cond(...), or a weight for each coefficient.")
    return weighted_sum([(float(weight), name) for weight, name in pairs if weight]) or "0"


def weigh(text: str, formula: Formula) -> tuple[Floats, set[str]]:
    """The weights, and the variables that its conditions name."""
    names = formula.columns.names
    longest_first = sorted(range(len(names)), key=lambda i: -len(names[i]))
    # Names may hold any character, so they are matched whole. Python parses only the arithmetic between them.
    vectors: list[Floats] = []
    code, named, at = "", set(), 0
    while at < len(text):
        if found := _CONDITION.match(text, at):
            settings = _settings(found[1])
            named |= set(settings)
            vectors.append(formula.row(settings))
            code, at = f"{code} v{len(vectors) - 1} ", found.end()
        elif (i := next((i for i in longest_first if _stands_at(text, at, names[i])), None)) is not None:
            vectors.append(np.eye(1, len(names), i)[0])
            code, at = f"{code} v{len(vectors) - 1} ", at + len(names[i])
        elif found := _ARITHMETIC.match(text, at):
            code, at = code + (found[0].strip() or " "), found.end()
        else:
            raise ValueError(_unknown(text[at:], names))
    left, equals, right = code.partition("=")
    try:
        tree = ast.parse(f"({left}) - ({right})" if equals else left.strip(), mode="eval")
        with np.errstate(all="ignore"):
            weights = _evaluate(tree.body, vectors)
    except (SyntaxError, ZeroDivisionError, RecursionError):
        raise ValueError("It must be a weighted sum of coefficients or conditions, such as a - b.") from None
    if not np.isfinite(weights).all():
        raise ValueError("Its weights are not all finite.")
    weights = np.where(np.abs(weights) > _ROUND_OFF * np.abs(weights).max(), weights, 0.0)
    if not weights.ndim or not weights.any():
        raise ValueError("It compares nothing: every weight is zero.")
    return weights, named


def _stands_at(text: str, at: int, name: str) -> bool:
    return text.startswith(name, at) and not re.match(r"[\w\[:]", text[at + len(name) :])


def _settings(text: str) -> Mapping[str, str]:
    def unquoted(part: str) -> str:
        return ast.literal_eval(part) if re.fullmatch(_QUOTED, part) and part[0] != "`" else part.strip("`")

    if _SETTING.sub("", text).strip():
        raise ValueError("Write a condition as cond(genotype=KO, treatment='10 uM').")
    return {unquoted(name): unquoted(value) for name, value in _SETTING.findall(text)}


def _unknown(rest: str, names: list[str]) -> str:
    if rest.startswith(","):
        return "It holds several contrasts; give each its own name."
    name = re.split(r"\s[-+*/=]\s", rest)[0].strip()
    close = get_close_matches(name, names, n=1)
    return f"{name!r} is not a coefficient." + (f" Did you mean {close[0]!r}?" if close else "")


def _evaluate(node: ast.expr, vectors: list[Floats]) -> Any:
    """A number or a vector. Whatever is not linear is a `SyntaxError`."""
    match node:
        case ast.Name(name):
            return vectors[int(name[1:])]
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _evaluate(operand, vectors) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(first, operator, second):
            left, right = _evaluate(first, vectors), _evaluate(second, vectors)
            numbers = [side for side in (left, right) if np.ndim(side) == 0]
            if isinstance(operator, ast.Add | ast.Sub) and (len(numbers) != 1 or numbers[0] == 0):
                return left + right if isinstance(operator, ast.Add) else left - right
            if isinstance(operator, ast.Mult) and numbers:
                return left * right
            if isinstance(operator, ast.Div) and np.ndim(right) == 0:
                return left / right
    raise SyntaxError
