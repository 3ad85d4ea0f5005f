"""Compile kernels, with a cache on disk wherever there can be one."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile `function` on first use, to run without the GIL.

    Numba keys its cache by CPU model and features, so machines of different kinds can share one.
    """
    compiled = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(_Function, compiled(cache=True)(function))
    except RuntimeError:
        # No folder is writable, as on a read-only file system. Each process then compiles anew.
        return cast(_Function, compiled(cache=False)(function))


def bare_kernel(function: _Function) -> _Function:
    """A kernel that makes no arrays. Counting references would take a third of a short row."""
    return kernel(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A part of kernels, which makes no arrays either."""
    return cast(_Function, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))
