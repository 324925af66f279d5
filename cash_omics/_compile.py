"""One way to compile a numba kernel."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any


class _Kernel:
    """Imports numba at the first call, which spares 0.4 s to a process that makes none."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        try:
            return njit(cache=True, nogil=True, **self._options)(self._function)
        except RuntimeError:  # numba has no folder to write its cache to, as in a read-only container
            return njit(nogil=True, **self._options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What lets one kernel call another."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)


def kernel(
    function: Callable[..., Any], *, fast: bool = False, reordered: bool = False
) -> Callable[..., Any]:
    """Compile on first use, to run without the GIL.

    `fast` allows fused multiply-adds and leaves out the check for division by zero. With it, `reordered`
    lets sums be taken in any order, as vector instructions need.

    numba's cache watches only the kernel's own file. After editing a kernel that another file's kernels
    call, delete that folder's `__pycache__`.
    """
    flags = {"contract", "reassoc"} if reordered else {"contract"}
    return _Kernel(function, {"fastmath": flags, "error_model": "numpy"} if fast else {})


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `fast` function of numbers, to be compiled into the loop that calls it."""
    return _Kernel(function, {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True})
