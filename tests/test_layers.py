"""Imports point one way, and nothing private to Zarr is used."""

import ast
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
_results
_describe
_fitted
_topics
_blocks
_prepare _seriation
_models _store _text _vectors
_engine _console
_tables _io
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
