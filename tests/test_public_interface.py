"""Programs written against a release keep working: what is pinned may be added to, never changed.

`python tests/test_public_interface.py` adds new names to public_interface.json.
"""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import cash_omics as co
from cash_omics.cli._parser import build_parser

PINNED = Path(__file__).with_name("public_interface.json")


def parameters(function):
    """Each parameter with its default; those that can be passed by position also have their position."""
    return [
        ("" if each.kind is each.KEYWORD_ONLY else f"{position}:") + str(each.replace(annotation=each.empty))
        for position, each in enumerate(inspect.signature(function).parameters.values())
    ]


def describe(name, item):
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from describe(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        inherited = dir(Warning) + dir(tuple) + ["add_note"]
        members = sorted({*fields, *(each for each in dir(item) if each not in inherited and each[0] != "_")})
        yield name, members
        for member in members:
            if inspect.isfunction(method := getattr(item, member, None)):
                yield f"{name}.{member}", parameters(method)
    elif callable(item):
        yield name, parameters(item)


def commands():
    group = next(each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for name, parser in group.choices.items():
        yield (
            f"cash-omics {name}",
            [flag for each in parser._actions for flag in each.option_strings or [each.dest]],
        )


@pytest.fixture(scope="module")
def current():
    return dict(describe("co", co)) | dict(commands())


def test_nothing_pinned_has_changed(current):
    def kept(name):  # a required parameter may gain a default
        return {*current[name], *(part.partition("=")[0] for part in current[name])}

    lost = {name: set(parts) - kept(name) for name, parts in json.loads(PINNED.read_text()).items()}
    assert not {name: parts for name, parts in lost.items() if parts}


def test_everything_public_is_pinned(current):
    pinned = json.loads(PINNED.read_text())
    assert not {name: new for name, parts in current.items() if (new := set(parts) - set(pinned[name]))}


if __name__ == "__main__":
    interface = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    for name, parts in [*describe("co", co), *commands()]:
        interface[name] = list(dict.fromkeys([*interface.get(name, []), *parts]))
    lines = (f"  {json.dumps(name)}: {json.dumps(parts)}" for name, parts in sorted(interface.items()))
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
