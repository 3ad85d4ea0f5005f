"""Kernels after an upgrade, where nothing can be written, and on machines of different kinds."""

import shutil

import pytest

from tests.failures.processes import ROOT, ended

pytestmark = pytest.mark.slow

SCRIPT = """
from dcocluster._engine.compiling import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


def run(processes, **environment):
    script = processes.folder / "script.py"
    if not script.exists():
        script.write_text(SCRIPT)
    return ended(processes.start(["python", script], environment))


def test_a_kernel_runs_with_no_writable_folder(processes, tmp_path):
    # Not even root can make a folder where a file is.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert run(processes, **folders) == (0, "42 compiled\n")


def test_one_cpu_never_loads_the_code_of_another(processes, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(processes, **cache) == (0, "42 compiled\n")
    assert run(processes, **cache, NUMBA_CPU_NAME="generic") == (0, "42 compiled\n")
    assert run(processes, **cache) == (0, "42 loaded\n")


NOTING = """
import logging, sys, numba, numpy
from dcocluster._describe import binning

logging.basicConfig(level="INFO", format="%(name)s", stream=sys.stdout)
for dtype in "fd":
    rows = binning.indicators(numpy.arange(2), 2).astype(dtype)
    assert binning.sum_bins(rows, numpy.zeros(2, int), 1, rows).tolist() == [[1, 1]]
print("compiler" if "numba.np.linalg" in sys.modules else "no compiler")
print(numba.njit(lambda x: x + 1)(41))
"""


def test_only_a_run_that_compiles_says_so_and_sets_up_the_compiler(processes, tmp_path):
    (tmp_path / "script.py").write_text(NOTING)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(processes, **cache) == (0, "dcocluster\ncompiler\n42\n")
    assert run(processes, **cache) == (0, "no compiler\n42\n")


def test_the_package_imports_with_no_cache_folder(processes):
    # Numba may then only use NUMBA_CACHE_DIR, which is empty.
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    modules = "dcocluster._engine.kernels, dcocluster._seriation.bits, dcocluster.seriation"
    assert ended(processes.start(["python", "-c", f"import {modules}"], nowhere)) == (0, "")


# A kernel for each kind of file that it can be built from. They share processes, to save time.
KERNELS = {
    "vector": ("from dcocluster._engine import simd", "simd.total(simd.zeros(x, 4))"),
    "constant": ("from .relay import (\n    OTHER,\n    VALUE,\n)", "VALUE"),
    "attribute": ("import dcocluster.values as values", "values.VALUE"),
    "options": ("", "1 / x[0]"),
}
KERNEL = """{}
from dcocluster._engine.compiling import kernel

@kernel
def run(x):
    return {}
"""
CALLS = f"""
import importlib, numpy
for name in {list(KERNELS)}:
    run = importlib.import_module("dcocluster." + name).run
    try:
        print(run(numpy.zeros(4)), "loaded" if run.stats.cache_hits else "compiled")
    except ZeroDivisionError:
        print("raised")
"""


def test_a_change_to_any_file_that_a_kernel_is_built_from_compiles_it_anew(processes, tmp_path):
    package = tmp_path / "dcocluster"
    shutil.copytree(ROOT / "dcocluster", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "values.py").write_text("VALUE = 1")
    (package / "relay.py").write_text("from dcocluster.values import VALUE\nOTHER = 0")
    for name, parts in KERNELS.items():
        (package / f"{name}.py").write_text(KERNEL.format(*parts))

    def change(file, old, new):
        source = (package / file).read_text()
        assert old in source
        (package / file).write_text(source.replace(old, new))

    def calls():
        environment = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        status, output = ended(processes.start(["python", "-B", "-c", CALLS], environment))
        assert status == 0, output
        return output.splitlines()

    assert calls() == ["0.0 compiled", "1 compiled", "1 compiled", "inf compiled"]
    change("_engine/simd.py", "llvm_type(context, vector), None", "llvm_type(context, vector), 1.0")
    change("values.py", "1", "2")
    assert calls() == ["4.0 compiled", "2 compiled", "2 compiled", "inf loaded"]
    change("_engine/compiling.py", 'error_model="numpy"', 'error_model="python"')
    assert calls() == ["4.0 compiled", "2 compiled", "2 compiled", "raised"]
