"""The CPU time of a small fit, as a whole process: `python -m benchmarks.startup [CHECKOUT]`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import data_folder, print_table

REPEATS = 5


def cpu_seconds(checkout: Path, scratch: str) -> float:
    """User and system time. Bytecode is cached, as in an installed package, but in `scratch`."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": scratch}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as out:
        arguments = ["fit", str(data_folder().resolve() / "bbc.csv"), "--rows", "5", "--out", out]
        before = os.times()
        run = subprocess.run(
            [sys.executable, "-m", "dcocluster", *arguments],
            cwd=checkout,
            env=environment,
            capture_output=True,
            text=True,
        )
        after = os.times()
    if run.returncode:
        sys.exit(run.stderr)
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system


def main(others: list[str]) -> None:
    checkouts = [Path(__file__).resolve().parents[1], *(Path(it).resolve() for it in others)]
    if absent := [it for it in checkouts if not (it / "dcocluster").is_dir()]:
        sys.exit(f"{absent[0]} is not a checkout of dcocluster.")
    with tempfile.TemporaryDirectory() as scratch:
        # They take turns, so that other load falls on all alike. The first round fills the caches.
        rounds = [[cpu_seconds(it, scratch) for it in checkouts] for _ in range(1 + REPEATS)]
    times = [median(each) for each in zip(*rounds[1:], strict=True)]
    print_table(
        f"`dcocluster fit bbc.csv --rows 5`, the median of {REPEATS} runs",
        ["checkout", "CPU seconds", "this one / that"],
        ([it, time, times[0] / time] for it, time in zip(checkouts, times, strict=True)),
    )


if __name__ == "__main__":
    main(sys.argv[1:])
