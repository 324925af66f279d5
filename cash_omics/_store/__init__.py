"""The stored layout, which nothing outside this folder knows. docs/stored-format.md describes it.

Labels are only ever values, never keys or column names, so that any label can be saved.
"""

from ._read import Stored
from ._records import Contrast, Model
from ._samples import Samples
from ._write import check_key, check_writable, write

__all__ = ["Contrast", "Model", "Samples", "Stored", "check_key", "check_writable", "write"]
