"""Progress, notes and errors on standard error."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal

from rich.console import Console
from rich.status import Status
from rich.text import Text

from dcocluster._io.urls import redact
from dcocluster._log import logger

LogFormat = Literal["text", "json"]

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_UPDATES = 2.0, 0.2
_BAR_WIDTH = 24


def printable(text: object) -> Text:
    """Users' own strings, with no markup and no control characters for a terminal to obey."""
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)))


def _with_bar(text: Text, done: float | None) -> Text:
    if done is None:
        return text
    filled = round(done * _BAR_WIDTH)
    return Text.assemble(("━" * filled, "green"), ("─" * (_BAR_WIDTH - filled), "dim"), " ", text)


class _NotebookLine:
    """A line of a cell's output that is rewritten in place, and cleared at the end."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._shown = 0.0

    def update(self, text: Text) -> None:
        from IPython.display import display

        if time.monotonic() - self._shown > _SECONDS_BETWEEN_UPDATES:
            show = self._handle.update if self._handle else partial(display, display_id=True)
            self._handle = show({"text/plain": text.plain}, raw=True) or self._handle
            self._shown = time.monotonic()

    def start(self) -> None:
        """Prepare the display, which appears at its first update."""

    def stop(self) -> None:
        if self._handle:
            self._handle.update({"text/plain": ""}, raw=True)


class _Handler(logging.Handler):
    """Progress is one live line on a terminal, and an occasional line in a log file."""

    def __init__(self, spell: Callable[[str], str]) -> None:
        super().__init__()
        self.log_format: LogFormat = "text"
        self._spell, self._console = (
            spell,
            Console(stderr=True, soft_wrap=True, force_jupyter=False),
        )
        self._in_notebook = hasattr(
            getattr(sys.modules.get("IPython"), "get_ipython", int)(), "kernel"
        )
        self._status = _NotebookLine() if self._in_notebook else Status("", console=self._console)
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        # The last guard, for the messages of other libraries that errors quote.
        message = self._spell(redact(record.getMessage()))
        text = printable(message)
        if getattr(record, "transient", False):
            if (self._console.is_terminal or self._in_notebook) and self.log_format == "text":
                self._status.update(_with_bar(text, getattr(record, "done", None)))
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


def set_log_format(log_format: LogFormat) -> None:
    """Write the messages of this command as text, or as one JSON object on each line."""
    for handler in logger.handlers:
        if isinstance(handler, _Handler):
            handler.log_format = log_format


@contextmanager
def messages(spell: Callable[[str], str] = str) -> Iterator[None]:
    """Show the library's messages for the duration of a command."""
    handler, level = _Handler(spell), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        handler.flush()
        logger.removeHandler(handler)
        logger.setLevel(level)


def messages_unless_configured(spell: Callable[[str], str]) -> AbstractContextManager[None]:
    """Show our messages, unless the program has said where its logs go."""
    return nullcontext() if logger.hasHandlers() or logger.level else messages(spell)


def output() -> Console:
    """Standard output, for results. It ends the live progress line first."""
    for handler in logger.handlers:
        handler.flush()
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=120)
