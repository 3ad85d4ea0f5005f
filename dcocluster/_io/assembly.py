"""One file in a stage, whose parts are written by many processes in any order.

A part may be written twice, also after the commit. It then has the same bytes, or nowhere to go.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dcocluster._io.files import filesystem, write_bytes
from dcocluster._io.urls import absolute, is_local, is_s3

_EDGE_BYTES = 32


class Assembly(ABC):
    """An empty file that has been begun. It is picklable."""

    @staticmethod
    def begin(url: str) -> "Assembly | None":
        """Begin a file that is written in parts. Returns None if the storage cannot."""
        return _OnDisk(url) if is_local(url) else _OnS3(url) if is_s3(url) else None

    @abstractmethod
    def put(self, number: int, offset: int, content: bytes) -> Any:
        """Write a part, and return a receipt for it."""

    @abstractmethod
    def has(self, receipt: Any) -> bool:
        """Whether another process's part has arrived in this very file."""

    @abstractmethod
    def finish(self, receipts: Sequence[Any]) -> int:
        """End the file, and return its size."""

    @abstractmethod
    def abandon(self) -> None:
        """Free what removing the stage would not."""


class _OnDisk(Assembly):
    def __init__(self, url: str) -> None:
        self._path = absolute(url)
        write_bytes(url, b"")

    def put(self, number: int, offset: int, content: bytes) -> list[tuple[int, bytes]]:
        # This mode neither makes a file nor cuts one short.
        with open(self._path, "rb+") as file:
            file.seek(offset)
            file.write(content)
        if not self.has([(offset, content)]):
            raise OSError(f"{self._path} does not hold what was written to it")
        tail = content[-_EDGE_BYTES:]
        return [(offset, content[:_EDGE_BYTES]), (offset + len(content) - len(tail), tail)]

    def has(self, receipt: list[tuple[int, bytes]]) -> bool:
        with open(self._path, "rb") as file:
            for offset, content in receipt:
                file.seek(offset)
                if file.read(len(content)) != content:
                    return False
        return True

    def finish(self, receipts: Sequence[Any]) -> int:
        # Opening it makes a network file system ask the server.
        with open(self._path, "rb") as file:
            return file.seek(0, os.SEEK_END)

    def abandon(self) -> None:
        """Everything is in the stage."""


class _OnS3(Assembly):
    """A multipart upload."""

    def __init__(self, url: str) -> None:
        bucket, _, key = filesystem(url)[1].partition("/")
        self._url, self._address = url, {"Bucket": bucket, "Key": key}
        self._address["UploadId"] = self._call("create_multipart_upload")["UploadId"]

    def put(self, number: int, offset: int, content: bytes) -> dict[str, Any]:
        answer = self._call("upload_part", PartNumber=number + 1, Body=content)
        return {"PartNumber": number + 1, "ETag": answer["ETag"]}

    def has(self, receipt: Any) -> bool:
        """The server checks every receipt at the end."""
        return True

    def finish(self, receipts: Sequence[Any]) -> int:
        # If the first answer was lost, the second try finds no upload, but the file is there.
        with suppress(FileNotFoundError):
            self._call("complete_multipart_upload", MultipartUpload={"Parts": list(receipts)})
        fs, path = filesystem(self._url)
        return int(fs.size(path))

    def abandon(self) -> None:
        self._call("abort_multipart_upload")

    def _call(self, method: str, **arguments: Any) -> Any:
        return filesystem(self._url)[0].call_s3(method, **self._address, **arguments)
