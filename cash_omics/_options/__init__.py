"""Every option of `tl`, declared once. Signatures, docstrings, checks, flags and stored params follow.

It imports nothing heavy, so that `cash-omics --help` is instant.
"""

from ._calls import CalibrateOptions, CashDeOptions, CashOptions
from ._declare import Option, declared
from ._fit import FIT, PUBLISHED
from ._signature import takes
from ._study import COMPARE, ScaleName, StudyOptions, TestName

__all__ = [
    "COMPARE",
    "FIT",
    "PUBLISHED",
    "CalibrateOptions",
    "CashDeOptions",
    "CashOptions",
    "Option",
    "ScaleName",
    "StudyOptions",
    "TestName",
    "declared",
    "takes",
]
