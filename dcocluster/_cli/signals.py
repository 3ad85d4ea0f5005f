"""Ctrl-C and SIGTERM as an exception, so that a command saves and tidies up on its way out."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class Stopped(BaseException):
    """The process was asked to stop."""

    def __init__(self, number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(number).name}.")
        self.number = number


def _stop(number: int, frame: object) -> None:
    raise Stopped(number)


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` on either signal, unless the parent process had it ignored."""
    other_hook = sys.unraisablehook

    def try_again(unraisable: Any) -> None:
        # Python drops an exception that lands in a destructor or in a callback from C.
        if isinstance(unraisable.exc_value, Stopped):
            threading.Timer(0.05, signal.raise_signal, [unraisable.exc_value.number]).start()
        else:
            other_hook(unraisable)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, _stop))
            stack.callback(setattr, sys, "unraisablehook", other_hook)
            sys.unraisablehook = try_again
        yield
