"""Compile kernels, with a cache on disk wherever there can be one."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from importlib.util import resolve_name
from typing import Any, TypeVar, cast

import numba

from dcocluster import _log
from dcocluster._engine.numba_internals import (
    ALWAYS_INLINE,
    NO_REFERENCE_COUNTS,
    cache_under,
    load_lightly,
    on_compiling,
    target_cpu,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = __name__.partition(".")[0]
# Top-level imports from this package. Parsing the files with `ast` would slow every start.
_IMPORT = re.compile(rf"\n(?:from|import) ((?:\.|{_PACKAGE}\b)[\w.]*)(?: import (\([^)]*|.*))?")


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile `function` on first use, to run without the GIL.

    Each kind of CPU has files of its own in the cache. Numba would list them in one index, and two
    machines that compile at once could then give the same file to both.
    """
    cache_under(function, f"{_fingerprint(function.__module__)}_{_cpu_key()}")
    compiled = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        dispatcher = compiled(cache=True)(function)
    except RuntimeError:
        # No folder is writable, as on a read-only file system. Each process then compiles anew.
        return cast(_Function, compiled(cache=False)(function))
    if not numba.config.DISABLE_JIT:
        load_lightly(dispatcher)
    return cast(_Function, dispatcher)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that makes no arrays. Counting references would take a third of a short row."""
    return kernel(function, **NO_REFERENCE_COUNTS)


def inlined(function: _Function) -> _Function:
    """A part of kernels, which makes no arrays either."""
    compiled = numba.njit(error_model="numpy", **ALWAYS_INLINE, **NO_REFERENCE_COUNTS)
    return cast(_Function, compiled(function))


def _announce(function: Callable[..., Any]) -> None:
    if str(function.__module__).startswith(f"{_PACKAGE}."):
        _say_compiling()


@cache
def _say_compiling() -> None:
    _log.note("Compiling the kernels, which are not cached yet for this version and machine.")


on_compiling(_announce)


@cache
def _cpu_key() -> str:
    return hashlib.sha256(target_cpu().encode()).hexdigest()[:8]


@cache
def _fingerprint(module: str) -> str:
    """A hash of `module` and of all that it imports from this package, directly or not.

    Numba watches only a kernel's own file, but builds in functions and constants from others.
    """
    digests, waiting = {}, {module}
    while waiting:
        name = waiting.pop()
        digests[name], imports = _read(name)
        waiting |= imports - digests.keys()
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:12]


@cache
def _read(name: str) -> tuple[bytes, set[str]]:
    """The digest of a loaded module's file, and the modules of this package that it imports."""
    module: Any = sys.modules[name]
    file = getattr(module, "__file__", None)
    source = module.__loader__.get_data(file) if file else b""
    names = set()
    for origin, members in _IMPORT.findall("\n" + source.decode(errors="replace")):
        base = resolve_name(origin, module.__package__)
        names |= {base, *(f"{base}.{member}" for member in re.findall(r"\w+", members))}
    return hashlib.sha256(source).digest(), {each for each in names if each in sys.modules}
