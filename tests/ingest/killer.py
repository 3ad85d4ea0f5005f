"""Run an ingest again and again, each time killed one change to the store later.

Run as `python killer.py MODE` in a folder with new.txt, and with old.zarr unless MODE is `create`.
It leaves 0.zarr, 1.zarr and so on. The last is from the run that was not killed.
"""

import itertools
import os
import shutil
import signal
import sys

import pandas  # noqa: F401

import dcocluster._ingest.readers  # noqa: F401
from dcocluster._engine.engine import ThreadEngine
from dcocluster._ingest.ingest import ingest
from dcocluster._ingest.options import InputOptions


def die_at(step, out):
    changes = itertools.count()

    def hook(event, arguments):
        # Zarr makes each chunk and document visible by a rename.
        changing = event in ("os.rename", "os.remove", "shutil.rmtree") and out in str(arguments[0])
        if changing and next(changes) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def main(mode):
    flags = {} if mode == "create" else {mode: True}
    for step in itertools.count():
        out = f"{step}.zarr"
        if flags:
            shutil.copytree("old.zarr", out)
        # Forking saves importing the libraries for each of the many runs.
        if (child := os.fork()) == 0:
            die_at(step, out)
            ingest(["new.txt"], out, InputOptions(stop_words="none"), ThreadEngine(1), **flags)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            sys.exit(status)


if __name__ == "__main__":
    main(sys.argv[1])
