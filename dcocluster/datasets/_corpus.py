"""A corpus of real text: the docstrings of the installed SciPy."""

import csv
import importlib
import inspect
import os
import re
from pathlib import Path
from typing import NamedTuple

_SUBPACKAGES = (
    "interpolate",
    "linalg",
    "ndimage",
    "optimize",
    "signal",
    "spatial",
    "special",
    "stats",
)
_MIN_WORDS = 30


class Corpus(NamedTuple):
    """Documents, with an id and a label for each."""

    ids: list[str]
    labels: list[str]
    texts: list[str]


def load_demo_corpus() -> Corpus:
    """About 1,100 docstrings, labelled by subpackage. They vary a little with SciPy's version."""
    documents = {}
    for subpackage in _SUBPACKAGES:
        module = importlib.import_module(f"scipy.{subpackage}")
        for name in sorted(module.__all__):
            member = vars(module).get(name)
            text = _prose(inspect.getdoc(member) or "") if callable(member) else ""
            if len(text.split()) >= _MIN_WORDS:
                documents[text] = f"scipy.{subpackage}.{name}", subpackage, text
    return Corpus(*map(list, zip(*documents.values(), strict=True)))


def write_demo_corpus(path: str | os.PathLike[str]) -> None:
    """Write the demo corpus as a CSV file with the columns id, label and text."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("id", "label", "text"), *zip(*load_demo_corpus(), strict=True)]
        )


def _prose(docstring: str) -> str:
    """Strip a docstring of examples and module paths, which would give the label away."""
    text = re.split(r"\n\s*(?:Examples|References)\n\s*-{4,}", docstring)[0]
    text = re.sub(r"\*\*Array API Standard Support\*\*.*", "", text, flags=re.DOTALL)
    return " ".join(re.sub(r"scipy(\.\w*)+|-{4,}|={4,}", " ", text).split())
