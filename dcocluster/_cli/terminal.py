"""Progress, notes and errors on standard error."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Literal

from rich.console import Console
from rich.status import Status
from rich.text import Text

from dcocluster._log import logger

LogFormat = Literal["text", "json"]

_SECONDS_BETWEEN_LINES = 2.0


def printable(text: object) -> Text:
    """Users' own strings, with no markup and no control characters for a terminal to obey."""
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)))


class _Handler(logging.Handler):
    """Progress is one live line on a terminal, and an occasional line in a log file."""

    def __init__(self) -> None:
        super().__init__()
        self.log_format: LogFormat = "text"
        self._console = Console(stderr=True, soft_wrap=True)
        self._status = Status("", console=self._console)
        self._last_line = -_SECONDS_BETWEEN_LINES

    def emit(self, record: logging.LogRecord) -> None:
        message = _without_credentials(record.getMessage())
        text = printable(message)
        if getattr(record, "transient", False):
            if self._console.is_terminal and self.log_format == "text":
                self._status.update(text)
                self._status.start()
                return
            if time.monotonic() - self._last_line < _SECONDS_BETWEEN_LINES:
                return
            self._last_line = time.monotonic()
        if self.log_format == "json":
            moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            line = {"time": moment, "level": record.levelname.lower(), "message": message}
            print(json.dumps(line), file=sys.stderr, flush=True)
            return
        if record.levelno >= logging.ERROR:
            text = Text.assemble(("Error: ", "bold red"), text)
        elif record.levelno >= logging.WARNING:
            text = Text.assemble(("Warning: ", "yellow"), text)
        self._console.print(text)

    def flush(self) -> None:
        self._status.stop()


def _without_credentials(message: str) -> str:
    """The last guard, for the messages of other libraries that errors quote."""
    if "://" not in message:
        return message
    from dcocluster._io.files import redact

    return redact(message)


def set_log_format(log_format: LogFormat) -> None:
    """Write the messages of this command as text, or as one JSON object on each line."""
    for handler in logger.handlers:
        if isinstance(handler, _Handler):
            handler.log_format = log_format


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
