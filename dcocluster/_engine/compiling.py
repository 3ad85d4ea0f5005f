"""Compile kernels, with a cache on disk wherever there can be one."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, to run without the GIL.

    Numba keys its cache by CPU model and features, so machines of different kinds can share one.
    """
    compiled = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return cast(_Function, compiled(cache=True)(function))
    except RuntimeError:
        # No folder is writable, as on a read-only file system. Each process then compiles anew.
        return cast(_Function, compiled(cache=False)(function))
