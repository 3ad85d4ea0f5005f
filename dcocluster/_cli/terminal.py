"""Progress, notes and errors on standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.status import Status
from rich.text import Text

from dcocluster._log import logger

_SECONDS_BETWEEN_LINES = 2.0


def printable(text: object) -> Text:
    """Users' own strings, with no markup and no control characters for a terminal to obey."""
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)))


class _Handler(logging.Handler):
    """Progress is one live line on a terminal, and an occasional line in a log file."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, soft_wrap=True)
        self._status = Status("", console=self._console)
        self._last_line = -_SECONDS_BETWEEN_LINES

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if getattr(record, "transient", False):
            if self._console.is_terminal:
                self._status.update(text)
                self._status.start()
                return
            if time.monotonic() - self._last_line < _SECONDS_BETWEEN_LINES:
                return
            self._last_line = time.monotonic()
        if record.levelno >= logging.ERROR:
            text = Text.assemble(("Error: ", "bold red"), text)
        elif record.levelno >= logging.WARNING:
            text = Text.assemble(("Warning: ", "yellow"), text)
        self._console.print(text)

    def flush(self) -> None:
        self._status.stop()


@contextmanager
def messages() -> Iterator[None]:
    """Show the library's messages for the duration of a command."""
    handler, level = _Handler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        handler.flush()
        logger.removeHandler(handler)
        logger.setLevel(level)


def output() -> Console:
    """Standard output, for results. It ends the live progress line first."""
    for handler in logger.handlers:
        handler.flush()
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=120)
