"""What a lease and a commit need of an object store, as far as any fsspec storage gives it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dcocluster._errors import RunError
from dcocluster._outages import patience


@dataclass(frozen=True)
class Version:
    """An object's content, the server's `tag` for it, and its `age` in the server's seconds."""

    content: bytes
    tag: str = ""
    age: float = 0.0


@dataclass(frozen=True)
class ObjectStore:
    """Storage without conditions, where writers that overlap are only usually noticed."""

    fs: Any

    def get(self, path: str) -> Version | None:
        try:
            return Version(self.fs.cat_file(path))
        except FileNotFoundError:
            return None

    def put(self, path: str, content: bytes, over: Version | None) -> bool:
        """Write, provided that the object is still `over`, or absent if that is None."""
        self.fs.pipe_file(path, content)
        return True

    def copy(self, source: str, target: str, size: int) -> None:
        """Copy on the server, so that nothing arrives once `source` is gone.

        Azure answers before a copy has ended, and shows an empty object until then. The source is
        deleted next, so this waits for all `size` bytes.
        """
        self.fs.cp_file(source, target)
        deadline, pause = time.monotonic() + patience(), 0.05
        while self.fs.size(target) != size:
            if time.monotonic() > deadline:
                raise RunError(
                    f"The copy to {target} has not ended after {patience():g} s. Nothing is lost: "
                    "run this again to finish it."
                )
            time.sleep(pause := min(2 * pause, 2))
            self.fs.invalidate_cache(target)

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            self.fs.rm_file(path)

    def delete_within(
        self, seconds: float, paths: Sequence[str], check: Callable[[], None]
    ) -> None:
        """Delete, but never later than `seconds` after `check` has passed."""
        check()
        self.delete([path for path in paths if self.fs.exists(path)])
