"""All that the package uses of Numba beyond its documented interface.

`test_numba_internals.py` checks each part, and names the one that an upgrade has changed.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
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
