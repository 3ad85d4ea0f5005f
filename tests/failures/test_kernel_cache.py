"""Kernels where nothing can be written, and on machines of different kinds."""

from tests.failures.processes import ended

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


def test_the_package_imports_with_no_cache_folder(processes):
    # Numba may then only use NUMBA_CACHE_DIR, which is empty.
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    modules = "dcocluster._engine.kernels, dcocluster._seriation.bits, dcocluster.seriation"
    assert ended(processes.start(["python", "-c", f"import {modules}"], nowhere)) == (0, "")
