"""Print pip constraints that hold each direct dependency at its lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    bounded = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if bounded is None:
        sys.exit(f"Give {requirement!r} a lower bound in pyproject.toml, as name>=version.")
    sys.stdout.write(f"{bounded[1]}=={bounded[2]}\n")
