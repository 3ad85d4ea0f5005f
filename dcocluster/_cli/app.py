"""The table of commands, and exit statuses."""

from collections.abc import Sequence
from typing import Annotated

import typer

from dcocluster import __version__
from dcocluster._cli.fit import fit
from dcocluster._cli.groups import with_groups
from dcocluster._cli.info import info
from dcocluster._cli.ingest import ingest
from dcocluster._cli.predict import predict
from dcocluster._cli.select import select
from dcocluster._cli.terminal import messages
from dcocluster._errors import InputError, RunError
from dcocluster._log import logger

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (ingest, fit, select, predict, info):
    app.command()(with_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dcocluster {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Co-cluster the rows and columns of a large sparse table, on threads or a Dask cluster."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line. The status is 0 when done, 2 for bad usage or input, and 1 otherwise."""
    with messages():
        try:
            app(list(arguments), prog_name="dcocluster")
        except SystemExit as stop:
            return int(stop.code or 0)
        except InputError as error:
            logger.error(error)
            return 2
        except (RunError, OSError, MemoryError) as error:
            logger.error(str(error) or "Out of memory.")
            return 1
    return 0
