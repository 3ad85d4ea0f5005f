"""Paths and URLs as text."""

import os
import re

# Azure writes a container where others write a user, as in abfss://container@account.
_NOT_AZURE = "(?<!abfs://)(?<!abfss://)(?<!wasb://)(?<!wasbs://)"
_USER = re.compile(rf"(?<=://)(?:[^/\s:@]*:\S*|{_NOT_AZURE}[^/\s]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s=]*=\S*")


def redact(url: str) -> str:
    """`url`, or a message that quotes it, without the user, password and query string."""
    url = str(url)
    return _QUERY.sub(r"\1", _USER.sub("", url)) if "://" in url else url


def is_local(url: str) -> bool:
    """Whether `url` is on this machine's own file system."""
    return "://" not in absolute(url)


def absolute(url: str) -> str:
    """`url` in a form that means the same in any working directory, with forward slashes."""
    url = os.fspath(url).removeprefix("file://")
    if "://" in url:
        return url.rstrip("/")
    return os.path.abspath(os.path.expanduser(url)).replace(os.sep, "/")


def is_s3(url: str) -> bool:
    return url.startswith(("s3://", "s3a://"))


def has_credentials(url: str) -> bool:
    return bool(_USER.search(url))
