"""The model that `--embedding-model` names, loaded once by each process that needs it."""

import hashlib
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._errors import AccessError, missing_extra
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._tables.strings import Strings
from dcocluster._types import Array
from dcocluster._vectors.cells import STORED, unit

_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
# No model reads further, and cutting a long text into tokens would only take time.
_MOST_CHARACTERS, _TEXTS_AT_ONCE = 40_000, 2048
# The model uses all cores by itself, and its tokenizer must not be shared.
_RUNNING = threading.Lock()


@dataclass(frozen=True)
class SentenceVectors:
    """`model` is a hub's name or a folder. `revision` is its commit, or the folder's digest."""

    model: str
    revision: str
    dimensions: int

    @staticmethod
    def of(reading: ReadPlan) -> "SentenceVectors | None":
        """The model that was given, or else saved. A saved one is taken at its saved revision."""
        saved = reading.saved.get("vectors", {})
        if not (given := reading.options.embedding_model or saved.get("model")):
            return None
        if not find_spec("sentence_transformers"):
            raise missing_extra("--embedding-model", "embeddings")
        model = full_name(given)
        with _RUNNING, _fetching(model):
            is_saved = model == saved.get("model") and not os.path.isabs(model)
            revision = saved["digest"] if is_saved else _revision(model)
            return SentenceVectors(model, revision, _load(model, revision).encode([""]).shape[1])

    def settings(self) -> dict[str, Any]:
        identity = {"kind": "embeddings", "dimensions": self.dimensions, "digest": self.revision}
        return identity | {"column": None, "model": self.model}

    def embed(self, texts: Strings) -> Array:
        own = [" ".join(text[:_MOST_CHARACTERS].split()) for text in texts.to_pylist()]
        vectors = np.zeros((len(own), self.dimensions), STORED)
        # Texts of like length go together, since each batch is padded to its longest.
        order = sorted((at for at, text in enumerate(own) if text), key=lambda at: len(own[at]))
        for start in range(0, len(order), _TEXTS_AT_ONCE):
            if start:
                _log.progress(f"Embedding: {start:,} of the next {len(order):,} documents")
            rows = order[start : start + _TEXTS_AT_ONCE]
            with _RUNNING:
                with _fetching(self.model):
                    model = _load(self.model, self.revision)
                found = model.encode([own[at] for at in rows], show_progress_bar=False)
            vectors[rows] = unit(found, lambda _: f"--embedding-model {self.model}")
        return vectors


def full_name(model: str) -> str:
    """The absolute path of a folder, or a hub's name with its owner."""
    if os.path.isdir(path := os.path.expanduser(model)) or not _HUB_NAME.fullmatch(model):
        return os.path.abspath(path)
    return model if "/" in model else f"sentence-transformers/{model}"


@contextmanager
def _fetching(model: str) -> Iterator[None]:
    """The libraries raise errors of many kinds, and each means that the model cannot be had."""
    try:
        yield
    except Exception as error:
        raise AccessError(
            f"The embedding model {model} cannot be loaded ({str(error).strip().splitlines()[0]}). "
            "Give --embedding-model the name of a model on the Hugging Face hub, or the folder of "
            "a saved one. Every worker must be able to reach it."
        ) from error


def _revision(model: str) -> str:
    if not os.path.isabs(model):
        from huggingface_hub import hf_hub_download

        return Path(hf_hub_download(model, "config.json")).parent.name
    if not os.path.isdir(model):
        raise FileNotFoundError("there is no such folder")
    digest = hashlib.sha256()
    for path in sorted(Path(model).rglob("*")):
        if (
            path.suffix in (".json", ".safetensors", ".bin")
            and "/." not in f"/{path.relative_to(model)}"
        ):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:40]


@lru_cache(1)
def _load(model: str, revision: str) -> Any:
    from sentence_transformers import SentenceTransformer
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    return SentenceTransformer(model, revision=None if os.path.isabs(model) else revision)
