"""What the package assumes of Numba beyond its documented interface."""

import re
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.extending import intrinsic

import dcocluster

MODULE = "dcocluster._engine.numba_internals"


@contextmanager
def relying_on(what):
    try:
        yield
    except Exception as error:
        pytest.fail(
            f"Numba {numba.__version__} has changed {what}. Adapt {MODULE}, "
            f"or keep this version out in pyproject.toml. ({error!r})"
        )


@pytest.fixture
def internals():
    with relying_on("numba.core.cgutils or models.PrimitiveModel"):
        return import_module(MODULE)


def test_reference_counts_can_be_turned_off(internals):
    def counts(**options):
        same = numba.njit(**options)(lambda array: len(array[1:]))
        assert same(np.zeros(3)) == 2
        return "NRT_" in same.inspect_llvm(same.signatures[0])

    with relying_on("the option _nrt"):
        assert counts()
        assert not counts(**internals.NO_REFERENCE_COUNTS)


def test_inlining_can_be_forced(internals):
    with relying_on("the option forceinline"):
        double = numba.njit(**internals.ALWAYS_INLINE)(lambda x: 2 * x)
        assert double(21) == 42
        assert "alwaysinline" in double.inspect_llvm(double.signatures[0])


def test_an_operation_sees_a_literal_and_returns_a_vector(internals):
    with relying_on("prefer_literal, PrimitiveModel or get_value_type"):

        @internals.operation
        def zeros(_, lanes):
            vector = internals.Vector(numba.float32, lanes.literal_value)

            def emit(context, builder, signature, args):
                return ir.Constant(internals.llvm_type(context, vector), None)

            return vector(lanes), emit

        @intrinsic
        def width(_, vector):
            return numba.int64(vector), lambda *given: ir.IntType(64)(given[-1][0].type.count)

        assert numba.njit(lambda: width(zeros(6)))() == 8


def test_an_operation_calls_llvm_and_writes_to_an_array(internals):
    @intrinsic
    def root_of_first(_, array):
        def emit(context, builder, signature, args):
            first = internals.first_element(context, builder, array, args[0])
            kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
            root = internals.declared(builder, "llvm.sqrt.f64", kind)
            builder.store(builder.call(root, [builder.load(first)]), first)
            return internals.nothing(context)

        return numba.none(array), emit

    values = np.array([81.0, 4.0])
    with relying_on("make_array, get_or_insert_function or get_dummy_value"):
        numba.njit(lambda array: root_of_first(array) or root_of_first(array))(values)
        assert values.tolist() == [3, 4]


def test_each_key_has_its_own_cache(internals, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def loaded(key):
        def double(x):
            return 2 * x

        internals.cache_under(double, key)
        compiled = numba.njit(cache=True)(double)
        assert compiled(21) == 42
        return bool(compiled.stats.cache_hits)

    with relying_on("how it names the files of its cache"):
        assert [loaded(key) for key in "aba"] == [False, False, True]


def test_cached_code_loads_without_the_compiler(internals, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(x):
        return 2 * x

    with relying_on("Cache._load_overload, rtsys or _compilation_chain_init_hook"):
        first, second = (numba.njit(cache=True)(double) for _ in range(2))
        assert callable(second._compilation_chain_init_hook)
        internals.load_lightly(second)
        assert first(21) == 42
        monkeypatch.setattr(type(second.targetctx), "refresh", None)
        assert second(21) == 42
        assert second.stats.cache_hits


def test_a_users_function_without_a_module_compiles():
    import dcocluster._engine.compiling  # noqa: F401

    made = eval("lambda x: 2 * x", {})
    assert (made.__module__, numba.njit(made)(21)) == (None, 42)


def test_no_other_module_reaches_into_numba():
    private = re.compile(
        r"numba\.(core|np|cpython|misc|_)|cgutils|\b_nrt\b|forceinline|prefer_literal"
        r"|\bcontext\.\w|register_model"
    )
    sources = {
        file.stem: source
        for file in Path(dcocluster.__file__).parent.rglob("*.py")
        if re.search("numba|compiling", source := file.read_text())
    }
    assert [name for name in sources if private.search(sources[name])] == ["numba_internals"]
