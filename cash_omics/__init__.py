"""Correlated adaptive shrinkage for scanpy and AnnData."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._conditions import cond
from ._version import __version__
from ._warnings import CashWarning, ConvergenceWarning, DataWarning, DiagnosticWarning

if TYPE_CHECKING:
    from . import baselines, datasets, get, io, pl, pp, sim, tl
    from .core import CashFit, Noise, NoiseFit, Prior, ash, cash, ecn

__all__ = [
    "CashFit",
    "CashWarning",
    "ConvergenceWarning",
    "DataWarning",
    "DiagnosticWarning",
    "Noise",
    "NoiseFit",
    "Prior",
    "__version__",
    "ash",
    "baselines",
    "cash",
    "cond",
    "datasets",
    "ecn",
    "get",
    "io",
    "pl",
    "pp",
    "sim",
    "tl",
]

_NAMESPACES = {"baselines", "datasets", "get", "io", "pl", "pp", "sim", "tl"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `import cash_omics` and `cash-omics --help` are instant.
    if name in _NAMESPACES:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(import_module(f"{__name__}.core"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
