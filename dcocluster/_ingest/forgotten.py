"""The ids that a pipeline must keep out, as salted hashes from which they cannot be read back."""

import hashlib
import json
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dcocluster._errors import InputError, check_version
from dcocluster._io.files import read_bytes, write_bytes
from dcocluster._io.urls import redact
from dcocluster._types import Array

FORMAT_VERSION = 1
FORGOTTEN = "forgotten.json"
HASH = np.dtype("V16")


@dataclass(frozen=True, eq=False)
class Forgotten:
    salt: bytes = b""
    hashes: frozenset[bytes] = field(default_factory=frozenset)

    @staticmethod
    def at(folder: str) -> "Forgotten":
        """The list in a pipeline's output, which is empty if there is none."""
        if (text := read_bytes(url := f"{folder}/{FORGOTTEN}")) is None:
            return Forgotten()
        try:
            saved = json.loads(text)
            check_version(saved["format_version"], FORMAT_VERSION, redact(url))
            hashes = frozenset(map(bytes.fromhex, saved["hashes"]))
            return Forgotten(bytes.fromhex(saved["salt"]), hashes)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{redact(url)} is damaged. Restore it, or forgotten documents would return."
            ) from error

    def save(self, folder: str) -> None:
        hashes = sorted(each.hex() for each in self.hashes)
        saved = {"format_version": FORMAT_VERSION, "salt": self.salt.hex(), "hashes": hashes}
        write_bytes(f"{folder}/{FORGOTTEN}", json.dumps(saved, indent=1).encode() + b"\n")

    def with_ids(self, ids: Iterable[str]) -> "Forgotten":
        salted = Forgotten(self.salt or secrets.token_bytes(16))
        return Forgotten(salted.salt, self.hashes | {*map(salted.hash, ids)})

    def hash(self, name: str) -> bytes:
        text = name.encode(errors="replace")
        return hashlib.blake2b(text, digest_size=HASH.itemsize, salt=self.salt).digest()

    def holds(self, names: Iterable[str]) -> Array:
        return np.array([self.hash(name) in self.hashes for name in names], bool)
