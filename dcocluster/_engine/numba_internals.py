"""All that the package uses of Numba beyond its documented interface.

`test_numba_internals.py` checks each part, and names the one that an upgrade has changed.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils, event
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys
from numba.extending import intrinsic, models, register_model

# Options of `numba.njit`.
NO_REFERENCE_COUNTS = {"_nrt": False}
ALWAYS_INLINE = {"forceinline": True}


class Vector(types.Type):
    """The Numba type of an LLVM vector."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"vector({lanes} x {dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        # LLVM would break any other width into scalars. The spare lanes are never stored.
        lanes = 1 << (vector.lanes - 1).bit_length()
        super().__init__(manager, vector, ir.VectorType(element, lanes))


def operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Register `typer`, which maps argument types to a signature and a code generator."""
    compiled: Callable[..., Any] = intrinsic(prefer_literal=True)(typer)
    return compiled


def llvm_type(context: Any, numba_type: Any) -> Any:
    return context.get_value_type(numba_type)


def first_element(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """A pointer to the start of `array`."""
    return context.make_array(array_type)(context, builder, array).data


def nothing(context: Any) -> Any:
    """What a code generator returns for None."""
    return context.get_dummy_value()


def declared(builder: Any, name: str, function_type: Any) -> Any:
    """The LLVM function `name`, declared once in the module that is being built."""
    return cgutils.get_or_insert_function(builder.module, function_type, name)


def cache_under(function: Callable[..., Any], key: str) -> None:
    """Make Numba cache `function` in files of its own for each `key`.

    The files are named after the function. Numba's own way, a stamp in the index, reuses them: it
    writes the new index before the new code, so another process can load the old code in between.
    """
    function.__qualname__ += f"_{key}"


def target_cpu() -> str:
    """The name and the features of the CPU that Numba compiles for."""
    name = binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return f"{binding.get_process_triple()} {name} {features}"


def on_compiling(callback: Callable[[Any], None]) -> None:
    """Call back with each Python function that Numba begins to compile. A load is no such event."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            callback(started.data["dispatcher"].py_func)

        def on_end(self, ended: Any) -> None:
            """Nothing is said of it."""

    event.register("numba:compile", Listener())


def load_lightly(dispatcher: Any) -> None:
    """Let `dispatcher` load cached code without setting up the compiler.

    Numba would first import and register all that it can compile, with SciPy's BLAS and the
    extensions of other packages. Code on arrays and numbers needs only its runtime.
    """
    cache = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
    # The compiler loads the extensions too, if it comes to that.
    dispatcher._compilation_chain_init_hook = tuple
