"""The table of commands, and exit statuses."""

import functools
import inspect
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from dcocluster import __version__
from dcocluster._cli.commands import edit, export, info, ingest, predict, report
from dcocluster._cli.fitting import fit, map_, select, seriate
from dcocluster._cli.groups import with_groups
from dcocluster._cli.run import forget
from dcocluster._cli.run import run as run_
from dcocluster._cli.signals import Stopped, stoppable
from dcocluster._console import LogFormat, messages, set_log_format
from dcocluster._errors import InputError, RunError
from dcocluster._log import logger

_COMMANDS: dict[str, Callable[..., None]] = {
    each.__name__.rstrip("_"): each
    for each in (
        ingest,
        fit,
        select,
        edit,
        predict,
        export,
        map_,
        seriate,
        report,
        info,
        run_,
        forget,
    )
}
_LogFormatFlag = Annotated[
    LogFormat,
    typer.Option(help="How messages are written to stderr.", envvar="DCOCLUSTER_LOG_FORMAT"),
]


def _with_log_format(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def logged(log_format: LogFormat, **values: Any) -> None:
        set_log_format(log_format)
        command(**values)

    flag = inspect.Parameter(
        "log_format", inspect.Parameter.KEYWORD_ONLY, default="text", annotation=_LogFormatFlag
    )
    flags = [*inspect.signature(command).parameters.values(), flag]
    logged.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    logged.__annotations__ = {each.name: each.annotation for each in flags}
    return logged


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dcocluster {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Co-cluster the rows and columns of a large sparse table, on threads or a Dask cluster."""


@functools.cache
def parser(only: str | None = None) -> Any:
    """Build the parser of all commands, or of `only` one, which saves a tenth of a second."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, callback=_root)
    for name in [only] if only else _COMMANDS:
        app.command(name)(_with_log_format(with_groups(_COMMANDS[name])))
    return typer.main.get_command(app)


def run(arguments: Sequence[str]) -> int:
    """Run a command line. The status is 0 when done, 2 for bad usage or input, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a word must not fail the job.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")
    only = arguments[0] if arguments and arguments[0] in _COMMANDS else None
    with messages():
        try:
            with stoppable():
                parser(only)(list(arguments), prog_name="dcocluster")
        except SystemExit as stop:
            return int(stop.code or 0)
        except InputError as error:
            logger.error(error)
            return 2
        except (Stopped, RunError, OSError, MemoryError) as error:
            logger.error(str(error) or "Out of memory.")
            return 1
        except ImportError as error:
            if "failed to map segment" not in str(error):
                raise
            logger.error("There is too little memory to load the libraries. Raise `ulimit -v`.")
            return 1
    return 0
