import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import cash_omics

PACKAGE = Path(cash_omics.__file__).parent
MAY_IMPORT = {
    "_options": set(),
    "core": set(),
    "sim": set(),
    "datasets": set(),
    "de": {"core"},
    "baselines": {"core", "de"},
    "_access": {"de"},
    "_reported": {"core", "de"},
    "_store": {"core", "de", "_access"},
    "_study": {"de", "_access", "_store"},
    "pp": {"de", "_access"},
    "io": {"core", "de", "_reported"},
    "tl": {"core", "de", "sim", "_access", "_reported", "_store", "_study"},
    "get": {"core", "de", "baselines", "_access", "_store", "_study"},
    "pl": {"core", "de", "baselines", "_access", "_store", "get"},
    "cli": {"de", "datasets", "_access", "_store", "tl", "get", "io", "pl"},
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_layer_is_listed():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("cash_omics.")}
    assert used & set(MAY_IMPORT) <= MAY_IMPORT[layer] | {layer, "_options"}


@pytest.mark.parametrize("layer", ["core", "de", "sim", "baselines"])
def test_array_layers_know_no_anndata(layer):
    assert not {name.split(".")[0] for name in imports(layer)} & {"anndata", "scanpy"}


def test_an_analysis_loads_no_heavy_library():
    script = (
        "import sys, cash_omics as co; co.tl.cash_de(co.datasets.golub(), 'group');"
        "print(*{'scanpy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split() == []
    )
