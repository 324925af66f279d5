"""The stored layout, which nothing outside this folder knows. docs/stored-format.md describes it.

Labels are only ever values, never keys or column names, so that any label can be saved.
"""

from ._read import Stored
from ._write import check_key, check_writable, write

__all__ = ["Stored", "check_key", "check_writable", "write"]
