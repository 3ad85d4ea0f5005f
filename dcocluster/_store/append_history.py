"""What a store remembers of its input, for the sake of later appends. No reader needs it."""

import json
from dataclasses import asdict, dataclass, field

from dcocluster._errors import check_version
from dcocluster._io.files import read_bytes, write_bytes
from dcocluster._io.urls import absolute, redact
from dcocluster._store import layout

FORMAT_VERSION = 1


@dataclass(frozen=True)
class AppendHistory:
    """`n_read` rows have been read for the store, of which a pipeline may have left some out.

    `digests` stand for the content of each append. For text, `n_term_files` count every term that
    was seen, and the rows lack `n_missed` entries of terms that became columns after them.
    """

    n_read: int = 0
    digests: list[str] = field(default_factory=list)
    n_term_files: int = 0
    n_missed: int = 0

    @staticmethod
    def at(url: str, manifest: layout.Manifest) -> "AppendHistory":
        """A store that an earlier release made or replaced has none, and starts one."""
        unknown = AppendHistory(manifest.bounds[-1])
        if (text := read_bytes(f"{url}/{layout.HISTORY}/history.json")) is None:
            return unknown
        try:
            saved = json.loads(text)
            check_version(saved["format_version"], FORMAT_VERSION, redact(url))
            is_own = saved["origin"] == manifest.origin
            return AppendHistory(**saved["history"]) if is_own else unknown
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
            raise layout.damaged(url, f"{layout.HISTORY} cannot be read") from error

    def save(self, folder: str, manifest: layout.Manifest) -> None:
        saved = {
            "format_version": FORMAT_VERSION,
            "origin": manifest.origin,
            "history": asdict(self),
        }
        write_bytes(f"{folder}/{layout.HISTORY}/history.json", json.dumps(saved).encode())

    def term_files(self, url: str) -> list[str]:
        return [f"{absolute(url)}/{layout.HISTORY}/terms-{at}" for at in range(self.n_term_files)]
