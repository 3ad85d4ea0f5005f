"""From the paths, folders, globs and URLs that were given to the files to read."""

import glob
import os
import posixpath
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from dcocluster._errors import InputError
from dcocluster._io.files import accessing, filesystem, version_stamp
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._readers.archives import Archive
from dcocluster._readers.names import ARCHIVES, printable, suffix
from dcocluster._readers.options import InputOptions
from dcocluster._readers.selection import FileSelection, kind_of_most
from dcocluster._readers.source import Source
from dcocluster._readers.versions import RULES, VERSION
from dcocluster._store.layout import ROOT, UNFINISHED
from dcocluster._store.read import is_store


@dataclass(frozen=True)
class Listing:
    """The files to read, in order, and how they were chosen."""

    files: list[Source]
    selection: FileSelection

    def announced(self) -> list[Source]:
        """The files, after a note on those left out."""
        self.selection.announce()
        return self.files


def list_sources(
    sources: Sequence[str],
    options: InputOptions,
    version: int = VERSION,
    known: Collection[str] = (),
) -> Listing:
    """Sources stay in the order given, and the files of each are sorted.

    A document's id is its path from the deepest folder that holds everything that was given.
    `known` are the ids of the files that a pipeline has read before. They decide what kind of file
    a folder holds, and none of them is left out, whatever has arrived beside it.
    """
    if not sources:
        raise InputError("No input was given. Name a file, a folder or a glob.")
    side_files = options.ids, options.labels, options.terms, *(options.stop_lists or ())
    excluded = {absolute(name) for name in side_files if name}
    selection = FileSelection(options, RULES[version], excluded, kind_of_most(known))
    found: dict[str, Source] = {}
    roots = []
    for given in map(os.fspath, sources):
        with accessing(given):
            root, kept = _expand(given, selection.skipped)
        if not any(file.named for file in kept):
            kept = selection.of_folder(kept)
        elif archive := _archive(kept[0], len(sources) == 1):
            root, kept = archive.source.url, selection.of_archive(archive)
        roots.append(root)
        if not kept:
            raise InputError(
                f"{redact(given)} holds no {selection.kind} file any more. Restore its files, or "
                "run with --fresh to read another kind."
                if selection.kind
                else f"{redact(given)} holds no file to read. Hidden and binary files are skipped, "
                "so export such documents as text."
            )
        found.update((file.url, file) for file in kept)
    levels = zip(*(root.rstrip("/").split("/") for root in roots), strict=False)
    common = "/".join(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))

    def with_id(file: Source) -> Source:
        return replace(file, row_id=printable(redact(file.url).removeprefix(redact(f"{common}/"))))

    for file in selection.left_out if known else ():
        if with_id(file).row_id in known:
            found[file.url] = file
            selection.take_back(file)
    return Listing([*map(with_id, found.values())], selection)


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
    """`paths` without those of a store that was written among the files."""
    markers = (ROOT, UNFINISHED, ".zgroup")
    stores = tuple(f"{posixpath.dirname(at)}/" for at in paths if posixpath.basename(at) in markers)
    return sorted(path for path in paths if not (path.startswith(stores) or path.endswith("/")))


def _source(url: str, name: str, info: dict[str, Any]) -> Source:
    modified = version_stamp(info)
    return Source(url, printable(name), size=info.get("size") or 0, modified=modified)


def _archive(file: Source, alone: bool) -> Archive | None:
    """Workbooks and much else are zip files too, so a suffix has the last word."""
    if file.is_store or not (suffix(file.url) in ARCHIVES or (alone and not suffix(file.url))):
        return None
    return Archive.of(file)
