"""Read the results stored in an AnnData."""

from ._compare import compare
from ._fit import diagnostics, fit
from ._model import model
from ._results import results
from ._run import notes, params, skipped, summary
from ._wide import wide

__all__ = [
    "compare",
    "diagnostics",
    "fit",
    "model",
    "notes",
    "params",
    "results",
    "skipped",
    "summary",
    "wide",
]
