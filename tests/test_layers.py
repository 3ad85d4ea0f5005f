"""Imports point one way, and nothing private to Zarr is used."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import dcocluster

PACKAGE = Path(dcocluster.__file__).parent
# A module may import from its own package and from later lines, never from beside it.
LAYERS = """
__init__ __main__ plots
_api _cli _estimators
_pipeline
_workflows datasets seriation
_export
_report _ingest _kubernetes
_readers
_results
_describe
_fitted
_topics
_blocks
_prepare _seriation
_models _store _text _vectors
_engine _console
_io
_tables
_options _outages _slices
_errors _log _types _wording
"""
DEPTH = {name: at for at, line in enumerate(LAYERS.split("\n")) for name in line.split()}
# The ways in reach these only through a workflow.
WORK = {"prepare", "prepare_map", "fit_map", "open_input", "new_result", "new_store", "save_model"}


def imports():
    for path in sorted(PACKAGE.rglob("*.py")):
        home = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, home, (prefix + it.name).split(".")) for it in node.names)


def test_imports_point_down():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path, home, name in imports()
        if name[0] == "dcocluster"
        and name[1] not in (home, "__version__")
        and DEPTH[name[1]] <= DEPTH[home]
    ]
    assert upward == []


def test_no_files_or_subfolders_import_each_other():
    """Imports within functions and those for types count too. A circle raises a `CycleError`."""
    needs = defaultdict(set)
    for path, _, name in imports():
        own, other = path.relative_to(PACKAGE).with_suffix("").parts, tuple(name[1:])
        # Two modules are compared as the entries of the deepest folder that holds them both.
        depth = next((at for at, (a, b) in enumerate(zip(own, other, strict=False)) if a != b), 0)
        if name[0] == "dcocluster" and depth:
            needs[own[: depth + 1]].add(other[: depth + 1])
    order = list(TopologicalSorter(needs).static_order())
    assert order.index(("_readers", "formats")) < order.index(("_readers", "detect"))


def test_export_reads_only_through_the_front_doors():
    used = {".".join(name[1:3]) for _, home, name in imports() if home == "_export"}
    doors = {"_readers.read", "_readers.options", "_ingest.copying"}
    assert {name for name in used if name.startswith(("_readers", "_ingest"))} == doors


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert sorted(name for name in names if names.count(name) > 1) == []


def test_only_workflows_open_prepare_and_write():
    above = [it for it in imports() if DEPTH[it[1]] < DEPTH["_workflows"]]
    assert above
    assert [(path.name, name) for path, _, name in above if name[-1] in WORK] == []


def test_families_know_nothing_of_dask_or_files():
    used = {name[name[0] == "dcocluster"] for _, home, name in imports() if home == "_models"}
    assert not used & {"dask", "distributed", "zarr", "fsspec", "_engine", "_io"}


def test_zarr_is_used_through_its_public_modules():
    used = {name[1] for _, _, name in imports() if name[0] == "zarr" and name[1:]}
    assert used <= {"abc", "codecs", "storage"}
