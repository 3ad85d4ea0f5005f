"""The `dcocluster` command. Each command imports what it needs when it runs."""

import sys

from dcocluster._cli.app import run


def main() -> None:
    """The console entry point."""
    sys.exit(run(sys.argv[1:]))
