"""S3: requests that ride out an outage, conditional writes, and deletes that are checked."""

import asyncio
import atexit
import errno
import logging
import time
import urllib.request
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from itertools import count
from typing import Any

from botocore import exceptions
from fsspec.asyn import sync
from s3fs import S3FileSystem
from s3fs.errors import translate_boto_error

from dcocluster import _log
from dcocluster._errors import RunError
from dcocluster._io.objects import ObjectStore, Version
from dcocluster._io.urls import redact
from dcocluster._outages import patience

_LONGEST_PAUSE, _TIDYING_SECONDS = 5.0, 60.0
_DELETES_PER_REQUEST, _DELETES_PER_CHECK, _THREADS = 1000, 256, 16
_LARGEST_SINGLE_COPY = 5 * 10**9
_PASSING_CODES = {
    # Of S3. The last three also come for single keys, within a successful answer.
    *("RequestTimeout", "ConditionalRequestConflict"),
    *("InternalError", "ServiceUnavailable", "SlowDown"),
    # Of STS, which gives the credentials of a role.
    *("Throttling", "IDPCommunicationError"),
}

# It would print a traceback for each failure to renew the credentials, which we report ourselves.
logging.getLogger("aiobotocore").addHandler(logging.NullHandler())


class _Outage:
    """Tells botocore, after each attempt at a request, how long to wait for the next."""

    def __init__(self) -> None:
        self._noted, self._give_up_until = False, 0.0

    def pause(
        self,
        response: Any,
        caught_exception: Any,
        attempts: int,
        request_dict: Any,
        operation: Any,
        **_: Any,
    ) -> float | None:
        if not (cause := _passing_fault(response, caught_exception)):
            self._noted, self._give_up_until = False, 0.0
            return None
        now, place = time.monotonic(), redact(request_dict["url"].partition("?")[0])
        waited = now - request_dict["context"].setdefault("failing_since", now)
        service = "STS" if operation.service_model.service_name == "sts" else "S3"
        if waited >= patience() or now < self._give_up_until:
            # The requests that tidy up should not each wait as long again.
            self._give_up_until = now + min(_TIDYING_SECONDS, patience())
            raise RunError(
                f"{service} has been away for over {patience():g} s, at {place} ({cause}). "
                "Check the server and its address, and run this again."
            )
        if attempts > 2 and not self._noted:
            self._noted = True
            _log.note(f"{service} is away, at {place} ({cause}). Trying for {patience():g} s.")
        return _pause_after(attempts)


_outage = _Outage()


def _pause_after(attempts: int) -> float:
    return min(0.1 * 2.0 ** min(attempts, 10), _LONGEST_PAUSE)


def _check_passing(failures: Sequence[Any], deadline: float) -> None:
    """Stop unless the keys that were not deleted are worth another try."""
    for failure in failures:
        problem = f"{failure['Key']} was not deleted: {failure['Code']}"
        if failure["Code"] not in _PASSING_CODES:
            raise OSError(errno.EIO, problem)
        if time.monotonic() > deadline:
            raise RunError(f"S3 has been failing for over {patience():g} s ({problem}). Retry.")


def _passing_fault(response: Any, error: Any) -> str | None:
    if response is None:
        lost = isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError)
        return "no answer" if lost and not isinstance(error, exceptions.SSLError) else None
    status, code = response[0].status_code, response[1].get("Error", {}).get("Code")
    busy = status in (408, 429, 500, 502, 503, 504)
    again = code in _PASSING_CODES
    return f"status {status}" if busy or again else None


def _modern_signature(signature_version: Any, **_: Any) -> str | None:
    """botocore would sign a URL in a way that newer buckets refuse."""
    return "s3v4-query" if str(signature_version).endswith("-query") else None


class PatientS3(S3FileSystem):  # type: ignore[misc]
    """s3fs, with our own rule for retrying. Every read and write of S3 goes through it."""

    _hooked: Any = None

    def __init__(self, config_kwargs: Any = None, **options: Any) -> None:
        # In its default mode, botocore would give up whatever we answer.
        config = {**(config_kwargs or {}), "retries": {"mode": "standard"}}
        # To read a file in parallel, s3fs would ask for its size first. Ours are small.
        super().__init__(config_kwargs=config, **{**options, "max_concurrency": 1})

    async def set_session(self, *arguments: Any, **options: Any) -> Any:
        client = await super().set_session(*arguments, **options)
        if client is not self._hooked:
            self._hooked, events = client, client.meta.events
            events.register_first("needs-retry.s3", _outage.pause)
            self.session.register("needs-retry.sts", _outage.pause, unique_id=__name__)
            events.register_first("choose-signer.s3.DeleteObject", _modern_signature)
            if self.asynchronous:
                # Neither Zarr nor s3fs closes this one, and aiohttp would complain at exit.
                atexit.register(self.close_session, asyncio.get_running_loop(), client)
        return client

    def isfile(self, path: str) -> bool:
        """fsspec's own would take any failure for an absent file."""
        try:
            return bool(self.info(path)["type"] == "file")
        except FileNotFoundError:
            return False


class S3Store(ObjectStore):
    def get(self, path: str) -> Version | None:
        async def fetch() -> tuple[Any, bytes]:
            client = await self.fs.set_session()
            answer = await client.get_object(**self._address(path), **self.fs.req_kw)
            async with answer["Body"] as body:
                return answer, await body.read()

        try:
            # s3fs gives no content together with its tag.
            answer, content = sync(self.fs.loop, fetch)
        except exceptions.ClientError as error:
            if error.response["Error"]["Code"] == "NoSuchKey":
                return None
            raise translate_boto_error(error) from error
        date = answer["ResponseMetadata"]["HTTPHeaders"].get("date")
        age = parsedate_to_datetime(date[:29]) - answer["LastModified"] if date else timedelta()
        # Both are in whole seconds.
        return Version(content, answer["ETag"], max(age.total_seconds() - 1, 0))

    def put(self, path: str, content: bytes, over: Version | None) -> bool:
        condition = {"IfNoneMatch": "*"} if over is None else {"IfMatch": over.tag}
        try:
            self.fs.call_s3("put_object", Body=content, **self._address(path), **condition)
        except OSError as error:
            code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
            if code == "NotImplemented":
                return super().put(path, content, over)
            if code not in ("PreconditionFailed", "NoSuchKey"):
                raise
            return False
        return True

    def copy(self, source: str, target: str, size: int) -> None:
        address = self._address(target)
        if size <= _LARGEST_SINGLE_COPY:
            self.fs.call_s3("copy_object", CopySource=self._address(source), **address)
            return
        # A stalled writer could still complete its copy in parts after the source is gone.
        found = self.fs.call_s3(
            "list_multipart_uploads", Bucket=address["Bucket"], Prefix=address["Key"]
        )
        for upload in found.get("Uploads", ()) if self.fs.exists(source) else ():
            if upload["Key"] == address["Key"]:
                self.fs.call_s3("abort_multipart_upload", UploadId=upload["UploadId"], **address)
        self.fs.cp_file(source, target)

    def delete(self, paths: Sequence[str]) -> None:
        """S3 answers with success, and lists the failures inside. s3fs does not look."""
        for start in range(0, len(paths), _DELETES_PER_REQUEST):
            batch = [self._address(path) for path in paths[start : start + _DELETES_PER_REQUEST]]
            keys, deadline = [each["Key"] for each in batch], time.monotonic() + patience()
            for attempt in count(1):
                objects = {"Objects": [{"Key": key} for key in keys], "Quiet": True}
                answer = self.fs.call_s3(
                    "delete_objects", Bucket=batch[0]["Bucket"], Delete=objects
                )
                if not (failures := answer.get("Errors")):
                    break
                _check_passing(failures, deadline)
                keys = [failure["Key"] for failure in failures]
                time.sleep(_pause_after(attempt))

    def delete_within(
        self, seconds: float, paths: Sequence[str], check: Callable[[], None]
    ) -> None:
        """MinIO has no conditional delete. Every server refuses a signed URL that has expired."""
        signer = self._in_region_of(paths[0]) if paths else self.fs
        signing = {"expires": max(1, int(seconds)), "client_method": "delete_object"}
        for start in range(0, len(paths), _DELETES_PER_CHECK):
            left = paths[start : start + _DELETES_PER_CHECK]
            for _ in range(3):
                if left:
                    urls = [signer.url(path, **signing) for path in left]
                    check()
                    with ThreadPoolExecutor(_THREADS) as pool:
                        done = list(pool.map(_send_delete, urls))
                    left = [path for path, gone in zip(left, done, strict=True) if not gone]
            if left:
                _log.warn(
                    "S3 refused signed deletes, so plain ones are used, which a stalled run could "
                    "send after another has taken over. Check this machine's clock and proxy."
                )
                check()
                self.delete(left)

    def _in_region_of(self, path: str) -> Any:
        """A request is sent on to the region of its bucket, but a signed URL is not."""
        try:
            answer = self.fs.call_s3("head_bucket", Bucket=self._address(path)["Bucket"])
        except PermissionError as error:
            # The right to list may be limited to a prefix. The refusal names the region too.
            answer = getattr(error.__cause__, "response", {})
        headers = answer.get("ResponseMetadata", {}).get("HTTPHeaders", {})
        if not (region := headers.get("x-amz-bucket-region")):
            return self.fs
        client = {**self.fs.client_kwargs, "region_name": region}
        return PatientS3(**{**self.fs.storage_options, "client_kwargs": client})

    def _address(self, path: str) -> dict[str, str]:
        bucket, _, key = path.partition("/")
        return {"Bucket": bucket, "Key": key}


def _send_delete(url: str) -> bool:
    try:
        urllib.request.urlopen(urllib.request.Request(url, method="DELETE"), timeout=5).close()
    except (OSError, HTTPException):
        return False
    return True
