"""How long a job waits for storage or a scheduler that is away."""

import os


def patience() -> float:
    """The seconds of an outage that are ridden out."""
    return float(os.environ.get("DCOCLUSTER_PATIENCE", 120))
