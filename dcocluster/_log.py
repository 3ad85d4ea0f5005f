"""What the library tells its user, through the standard `dcocluster` logger."""

import logging

logger = logging.getLogger("dcocluster")


def note(message: str) -> None:
    """Say, in one lasting line, what was detected, skipped or decided."""
    logger.info(message)


def warn(message: str) -> None:
    """Say that a result needs a second look."""
    logger.warning(message)


def progress(message: str, done: float | None = None) -> None:
    """Say what is being done now, and what share of it is `done`. The next such replaces this."""
    logger.info(message, extra={"transient": True, "done": done})
