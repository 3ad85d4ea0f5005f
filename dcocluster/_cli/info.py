"""`dcocluster info`."""

import json
from typing import Annotated

import typer

from dcocluster._cli.describe import show_result, show_store


def info(
    path: Annotated[str, typer.Argument(help="A store or a result.", metavar="STORE|RESULT")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe a store or a result."""
    from dcocluster._io.files import redact
    from dcocluster._results.folder import is_result, read_summary

    if is_result(path):
        facts, show = read_summary(path), show_result
    else:
        from dcocluster._store.read import describe_store

        facts, show = {"kind": "store", **describe_store(path)}, show_store
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        show(facts, redact(path))
