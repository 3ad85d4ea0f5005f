"""The `dcocluster` command. Each command imports what it needs when it runs."""

import sys

from dcocluster._cli.process import one_command


def main() -> None:
    """The console entry point."""
    with one_command():
        from dcocluster._cli.app import run

        sys.exit(run(sys.argv[1:]))
