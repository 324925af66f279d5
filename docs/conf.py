"""The manual: `sphinx-build -W docs docs/_build`. Building it executes the tutorials."""

import inspect
import os
from collections.abc import Iterator
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import getLogger

import cash_omics

DOCS = Path(__file__).parent

project = "cash_omics"
author = "The cash_omics developers"
copyright = author
release = cash_omics.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "_templates", "jupyter_execute"]
templates_path = ["_templates"]

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # ArrayLike alone would expand to five lines
napoleon_google_docstring = False
napoleon_use_param = False  # parameters that share a description keep one entry
napoleon_custom_sections = ["Returns"]  # prose, as in scanpy, where napoleon would expect types

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
os.environ["TQDM_MININTERVAL"] = "3600"  # keeps progress bars out of the outputs

html_theme = "sphinx_book_theme"
html_title = "cash_omics"
html_theme_options = {"navbar_persistent": []}  # the sidebar has a search box already
html_static_path = ["_static"]
html_css_files = ["outputs.css"]


def copy_tutorials(app: Sphinx) -> None:
    """Sphinx reads only its own folder. An unchanged copy is left alone, and so not executed again."""
    (DOCS / "tutorials").mkdir(exist_ok=True)
    for notebook in (DOCS.parent / "tutorials").glob("*.ipynb"):
        copy = DOCS / "tutorials" / notebook.name
        if not copy.exists() or copy.read_bytes() != notebook.read_bytes():
            copy.write_bytes(notebook.read_bytes())


def redirect_links(app: Sphinx, docname: str, source: list[str]) -> None:
    """Links between docs/ and tutorials/ are written to work in the repository."""
    source[0] = source[0].replace("](../tutorials/", "](tutorials/").replace("](../docs/", "](../")


def public_names() -> Iterator[str]:
    for name in cash_omics.__all__:
        member = getattr(cash_omics, name)
        if inspect.ismodule(member):
            yield from (f"{member.__name__}.{inner}" for inner in member.__all__)
        elif callable(member):
            yield f"cash_omics.{name}"


def require_whole_api(app: Sphinx, env: BuildEnvironment) -> None:
    for name in public_names():
        if name not in env.domains["py"].objects:
            getLogger(__name__).warning("%s is public, but missing from api.md", name)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", copy_tutorials)
    app.connect("source-read", redirect_links)
    app.connect("env-check-consistency", require_whole_api)
