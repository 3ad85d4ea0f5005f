"""From the paths, folders, globs and URLs that were given to the files to read."""

import glob
import os
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest.formats.streams import Source
from dcocluster._ingest.options import Format, InputOptions
from dcocluster._io.files import accessing, filesystem
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._store.layout import ROOT, UNFINISHED
from dcocluster._store.read import is_store
from dcocluster._wording import counted, listed

_SUFFIXES: dict[Format, str] = {
    "csv": "csv tsv tab psv",
    "jsonl": "jsonl ndjson json",
    "parquet": "parquet pq",
    "excel": "xlsx xlsm xlsb xls ods",
    "npz": "npz npy",
    "mtx": "mtx mm",
    "mat": "mat",
    "svmlight": "svmlight svm libsvm",
    "h5ad": "h5ad",
    "zarr": "zarr",
}
_FORMATS = {suffix: format for format, each in _SUFFIXES.items() for suffix in each.split()}
TABLE_FORMATS = ("csv", "jsonl", "parquet", "excel")
_BINARY = re.compile(
    r"pdf|docx?|pptx?|odt|rtf|png|jpe?g|gif|bmp|tiff?|webp|mp[34]|wav|zip|tar|tgz|7z|rar|"
    r"exe|dll|so|pyc|pkl|pickle|bin|db|sqlite"
)
_HIDDEN = re.compile(
    r"(^|/)(\.|~\$|__MACOSX/|(_SUCCESS|_(common_)?metadata|Thumbs\.db|desktop\.ini)$)|~$"
)
_README = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """The files to read, in order, and the names of those left out, by the reason."""

    files: list[Source]
    skipped: dict[str, list[str]]

    def announced(self) -> list[Source]:
        """The files, after a note on those left out."""
        for reason, names in self.skipped.items():
            _log.note(f"Skipped {counted(len(names), f'{reason} file')}: {listed(names, 3)}.")
        return self.files


def list_sources(sources: Sequence[str], options: InputOptions) -> Listing:
    """Sources stay in the order given, and the files of each are sorted.

    A document's id is its path from the deepest folder that holds everything that was given.
    """
    if not sources:
        raise InputError("No input was given. Name a file, a folder or a glob.")
    side_files = options.ids, options.labels, options.terms, *(options.stop_lists or ())
    excluded = {absolute(name) for name in side_files if name}
    found: dict[str, Source] = {}
    skipped: dict[str, list[str]] = {}
    roots = []
    for given in map(os.fspath, sources):
        with accessing(given):
            root, files = _expand(given, skipped)
        roots.append(root)
        files = [file for file in files if file.named or file.url not in excluded]
        if not (kept := _choose(files, options, skipped)):
            raise InputError(
                f"{redact(given)} holds no file to read. Hidden and binary files are skipped, "
                "so export PDF and Word documents as text."
            )
        found.update((file.url, file) for file in kept)
    levels = zip(*(root.rstrip("/").split("/") for root in roots), strict=False)
    common = "/".join(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))
    files = [
        replace(file, row_id=_printable(redact(url).removeprefix(redact(f"{common}/"))))
        for url, file in found.items()
    ]
    return Listing(files, skipped)


def format_by_name(url: str) -> Format | None:
    """The format that a file's suffix stands for. Any other file may be plain text."""
    return _FORMATS.get(_suffix(url))


def side_file(url: str, problem: str = "") -> Source:
    """A single file that an option names."""
    fs, path = filesystem(url)
    with accessing(url):
        if not fs.isfile(path):
            raise InputError((problem or f"{redact(url)} is not a file.") + " Check the path.")
    return Source(absolute(url), redact(url))


def _expand(given: str, skipped: dict[str, list[str]]) -> tuple[str, list[Source]]:
    """The folder that `given` starts from, and every file under it."""
    fs, path = filesystem(given)
    url, name = (path if is_local(given) else absolute(given)), redact(given).rstrip("/")
    if fs.isfile(path):
        return posixpath.dirname(url), [_source(url, name, fs.info(path))]
    if is_local(given) and os.path.exists(path) and not os.path.isdir(path):
        raise InputError(f"{name} is a pipe or a device. Save its content to a file first.")
    if is_store(given):
        return posixpath.dirname(url), [Source(url, name, is_store=True)]
    if fs.isdir(path):
        root, infos = path, fs.find(path, detail=True)
    elif glob.has_magic(path):
        root, infos = posixpath.dirname(re.split(r"[*?[]", path)[0]), {}
        for match, info in fs.glob(path, detail=True).items():
            infos |= fs.find(match, detail=True) if info["type"] == "directory" else {match: info}
        if not infos:
            raise InputError(f"No file matches {name}. Check the pattern.")
        pattern = path[len(root) :]
        url, name = url.removesuffix(pattern), name.removesuffix(pattern.lstrip("/")).rstrip("/")
    else:
        raise InputError(f"{name} does not exist. Check the path.")
    files = []
    for at in _outside_stores(infos):
        inner = at[len(root) :].lstrip("/")
        file = _source(f"{url}/{inner}", posixpath.join(name, inner), infos[at])
        if fs.isfile(at) if infos[at].get("islink") else infos[at]["type"] == "file":
            files.append(replace(file, row_id=inner, named=False))
        else:
            skipped.setdefault("special", []).append(file.name)
    return url, files


def _outside_stores(paths: Collection[str]) -> list[str]:
    """`paths` in order, without those of a store that was written among the files."""
    markers = (ROOT, UNFINISHED, ".zgroup")
    stores = tuple(f"{posixpath.dirname(at)}/" for at in paths if posixpath.basename(at) in markers)
    return sorted(path for path in paths if not (path.startswith(stores) or path.endswith("/")))


def _source(url: str, name: str, info: dict[str, Any]) -> Source:
    modified = str(info.get("ETag") or info.get("mtime") or "")
    return Source(url, _printable(name), size=info.get("size") or 0, modified=modified)


def _choose(
    files: list[Source], options: InputOptions, skipped: dict[str, list[str]]
) -> list[Source]:
    """Of a folder's files, those of its main kind: documents, tables or one matrix format."""
    if any(file.named for file in files):
        return files

    def skip(reason: str, unwanted: Callable[[Source], object]) -> None:
        nonlocal files
        if names := [file.name for file in files if unwanted(file)]:
            skipped.setdefault(reason, []).extend(names)
            files = [file for file in files if not unwanted(file)]

    skip("hidden", lambda file: _HIDDEN.search(file.row_id))
    skip("binary", lambda file: _BINARY.fullmatch(_suffix(file.url)))
    kinds = Counter(_kind(format_by_name(f.url)) for f in files if not _README.search(f.row_id))
    if kinds:
        main = max(kinds, key=lambda kind: (kinds[kind], kind != "text"))
        if options.input_format:
            main = _kind(options.input_format) if _kind(options.input_format) in kinds else main
        elif options.text_column and "table" in kinds:
            main = "table"
        skip(f"non-{main}", lambda file: _kind(format_by_name(file.url)) != main)
    return files


def _kind(format: Format | None) -> str:
    if format in TABLE_FORMATS:
        return "table"
    return "text" if format is None or format in ("txt", "lines") else format


def _suffix(url: str) -> str:
    _, *suffixes = redact(url).rpartition("/")[2].lower().split(".")
    return next((each for each in reversed(suffixes) if each not in ("gz", "bz2", "xz")), "")


def _printable(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
