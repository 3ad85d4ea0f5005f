"""Large planted tables: `python -m benchmarks.scale FOLDER [NAME...]`.

The stores, about 4 GB, are made in FOLDER and kept for the next run.
"""

import logging
import sys
from pathlib import Path

from benchmarks.scale import jobs, passes, stragglers, traffic

BENCHMARKS = {
    "growth": passes.growth,
    "traffic": traffic.main,
    "stragglers": stragglers.main,
    "wide": jobs.wide,
    "billion": jobs.billion,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(BENCHMARKS):
        sys.exit(f"{__doc__}\nThe names are {', '.join(BENCHMARKS)}.")
    logging.getLogger("dcocluster").setLevel(logging.ERROR)
    for name in sys.argv[2:] or BENCHMARKS:
        BENCHMARKS[name](Path(sys.argv[1]))
