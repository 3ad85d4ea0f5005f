"""Rerun the papers' experiments: `python -m benchmarks.papers [NAME...]`."""

import logging
import sys
from importlib import import_module

EXPERIMENTS = ("cemcroki2", "mixed", "gem", "selection", "block_gtm", "pb_clus")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(EXPERIMENTS):
        sys.exit(f"Unknown experiment {unknown.pop()}. Choose from {', '.join(EXPERIMENTS)}.")
    logging.getLogger("dcocluster").setLevel(logging.ERROR)
    for name in sys.argv[1:] or EXPERIMENTS:
        import_module(f"benchmarks.papers.{name}").main()
