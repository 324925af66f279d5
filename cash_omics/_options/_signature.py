"""Give a function the keywords, and the docstring, that a class of options declares."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, Protocol, TypeVar

from .._messages import not_found
from ._declare import Option, Options, declared

Keywords = ParamSpec("Keywords")
Declared = TypeVar("Declared", bound=Options)
Result = TypeVar("Result", covariant=True)


class Tool(Protocol[Keywords, Result]):
    """What type checkers and editors see: `adata`, then each option with its type."""

    def __call__(self, adata: Any, *args: Keywords.args, **kwargs: Keywords.kwargs) -> Result: ...


def takes(
    options: Callable[Keywords, Declared],
) -> Callable[[Callable[[Any, Declared], Result]], Tool[Keywords, Result]]:
    """Turn `function(adata, options)` into `function(adata, name=value, ...)`.

    The line `{options}` of its docstring becomes their descriptions.
    """

    def decorate(function: Callable[[Any, Declared], Result]) -> Tool[Keywords, Result]:
        own, keywords = inspect.signature(function), inspect.signature(options).parameters
        signature = own.replace(parameters=[own.parameters["adata"], *keywords.values()])

        @wraps(function)
        def tool(*args: Any, **kwargs: Any) -> Result:
            for name in kwargs.keys() - signature.parameters:
                raise TypeError(not_found(name, keywords, what=f"an argument of {function.__name__}"))
            given = signature.bind(*args, **kwargs).arguments
            adata = given.pop("adata")
            checked = options(**given)  # type: ignore[call-arg]
            checked.given = frozenset(given)
            return function(adata, checked)

        described = {each.name: _described(each) for each in declared(options)}
        tool.__doc__ = (inspect.getdoc(function) or "").replace(
            "{options}", "\n".join(described[name] for name in keywords)
        )
        tool.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        tool.__annotations__["return"] = own.return_annotation
        tool.__signature__ = signature  # type: ignore[attr-defined]
        return tool

    return decorate


def _described(option: Option) -> str:
    text = f"{option.help[0].upper()}{option.help[1:]}. {option.more}"
    lines = textwrap.wrap(text, 100, break_on_hyphens=False, break_long_words=False)
    return "\n    ".join([option.name, *lines])
