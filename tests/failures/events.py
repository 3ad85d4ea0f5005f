"""Make things happen at exact moments of a command that runs in this process."""

import logging
import signal
from contextlib import contextmanager


@contextmanager
def happening(events):
    """Call each function once, when the message that it is listed under is logged."""
    logger = logging.getLogger("dcocluster")

    def trap(record):
        for message in [each for each in events if record.getMessage().startswith(each)]:
            events.pop(message)()
        return True

    logger.addFilter(trap)
    try:
        yield
    finally:
        logger.removeFilter(trap)
    assert not events


def terminate():
    signal.raise_signal(signal.SIGTERM)
