"""Which of the files of a folder, a glob or an archive are its data, and in what order."""

import posixpath
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from importlib.util import find_spec

from dcocluster import _log
from dcocluster._errors import missing_extra
from dcocluster._readers import names
from dcocluster._readers.archives import Archive
from dcocluster._readers.options import Format, InputOptions
from dcocluster._readers.source import Source
from dcocluster._readers.tool_folders import left_out_by_tools
from dcocluster._readers.versions import ReadingRules
from dcocluster._wording import counted, listed

_TABLES = "csv", "jsonl", "parquet", "excel", "arrow", "citations", "wet"
_PAGE_PARTS = "css", "js", "mjs", "map", "svg"
_TENX = re.compile(r"(.*)(matrix\.mtx|(?:barcodes|features|genes)\.tsv)(\.gz|\.bz2|\.xz|\.zst)?")
_RAW = re.compile(r"raw(?=_(feature|gene)_bc_matri)")
# Papers and manuals lie beside many data sets, so it takes this many to outnumber one other file.
_PRINTED_PER_VOTE = 10


@dataclass
class FileSelection:
    """Chooses by the `rules`, and keeps what there is to say about it.

    With a `kind`, the files do not vote on theirs. `left_out` are those that might have been read.
    """

    options: InputOptions
    rules: ReadingRules
    excluded: Collection[str]
    kind: str | None = None
    skipped: dict[str, list[str]] = field(default_factory=dict)
    opened: list[str] = field(default_factory=list)
    reordered: str | None = None
    warnings: list[str] = field(default_factory=list)
    left_out: list[Source] = field(default_factory=list)

    def announce(self) -> None:
        for reason, files in self.skipped.items():
            _log.note(f"Skipped {counted(len(files), f'{reason} file')}: {listed(files, 3)}.")
        if self.opened:
            _log.note(f"Opened {counted(len(self.opened), 'archive')}: {listed(self.opened, 3)}.")
        if self.reordered:
            _log.note(self.reordered)
        for warning in dict.fromkeys(self.warnings):
            _log.warn(warning)

    def take_back(self, file: Source) -> None:
        """Remove `file` from those that are reported as skipped."""
        skipped = {why: [it for it in own if it != file.name] for why, own in self.skipped.items()}
        self.skipped = {why: own for why, own in skipped.items() if own}

    def of_archive(self, archive: Archive) -> list[Source]:
        """Select from an archive as from a folder. If it holds only one file, that is taken."""
        files = self._visible(self._members(archive))
        return [replace(files[0], named=True)] if len(files) == 1 else self.of_folder(files)

    def of_folder(self, files: list[Source]) -> list[Source]:
        """The files of the main kind: documents, tables or one format of matrix."""
        files = self._visible(files)
        if not self.rules.folder_contents:
            unread = *names.ARCHIVES, *names.PRINTED
            files = self._without("binary", files, lambda it: names.suffix(it.url) in unread)
        else:
            files = self._with_tenx_names(self._with_members(files))
        files = [file for file in files if file.url not in self.excluded]
        files = self._without("binary", files, _is_binary)
        if self.rules.unfinished_files:
            files = self._without("unfinished", files, lambda it: names.UNFINISHED.search(it.url))
            files = self._without("checksum", files, lambda it: names.CHECKSUM.search(it.url))
        if main := self.kind or self._main_kind(files):
            files = self._without(f"non-{main}", files, lambda it: _kind_of(it) != main)
        if self.rules.folder_contents and any(names.suffix(it.url) in names.PAGES for it in files):
            files = self._without(
                "style or script", files, lambda it: names.suffix(it.url) in _PAGE_PARTS
            )
        return self._in_order(self._readable(files))

    def _without(
        self, reason: str, files: list[Source], unwanted: Callable[[Source], object]
    ) -> list[Source]:
        kept = []
        for file in files:
            if unwanted(file):
                self.skipped.setdefault(reason, []).append(file.name)
                self.left_out += [] if reason in ("replaced", "special") else [file]
            else:
                kept.append(file)
        return kept

    def _visible(self, files: list[Source]) -> list[Source]:
        if self.rules.exports:
            left_out = left_out_by_tools(files)
            for file in (file for file in files if file.url in left_out):
                self.skipped.setdefault(left_out[file.url], []).append(file.name)
            files = [file for file in files if file.url not in left_out]
        if any("_delta_log/" in file.row_id for file in files):
            self.warnings.append(
                "The log of a Delta table is not read, so rows that it has replaced or deleted "
                "may be included. Vacuum or export the table first."
            )
        files = self._without("hidden", files, lambda it: names.HIDDEN.search(it.row_id))
        only_such = all(names.UNDERSCORED.search(it.row_id) for it in files)
        if only_such or not self.rules.folder_contents:
            return files
        return self._without("hidden", files, lambda it: names.UNDERSCORED.search(it.row_id))

    def _members(self, archive: Archive) -> list[Source]:
        outer, files = archive.source, []
        for member in archive.members():
            url, name, row_id = (
                posixpath.join(each, member.path) for each in (outer.url, outer.name, outer.row_id)
            )
            name, size = names.printable(name), member.size or 0
            files.append(Source(url, name, row_id, size, outer.modified, False, member=member))
        last = {file.url: file for file in files}
        files = self._without("replaced", files, lambda it: last[it.url] is not it)
        return self._without("special", files, lambda it: it.member and it.member.size is None)

    def _with_members(self, files: list[Source]) -> list[Source]:
        """`files` with its archives opened, but for those that were unpacked beside themselves."""
        loose = {(posixpath.basename(file.url), file.size) for file in files}
        found = []
        for file in files:
            packed = not file.member and names.suffix(file.url) in names.ARCHIVES
            if not (archive := packed and Archive.of(file)):
                found.append(file)
                continue
            members = self._visible(self._members(archive))
            n_copies = sum((posixpath.basename(it.url), it.size) in loose for it in members)
            if n_copies > len(members) / 2:
                self.skipped.setdefault("already unpacked", []).append(file.name)
            else:
                self.opened.append(file.name)
                found += members
        return found

    def _with_tenx_names(self, files: list[Source]) -> list[Source]:
        """10x Genomics writes a matrix of genes by cells, with their names in files beside it."""
        samples: dict[str, dict[str, Source]] = {}
        for file in files:
            if match := _TENX.fullmatch(file.url):
                samples.setdefault(match[1], {})[match[2].replace("genes", "features")] = file
        samples = {prefix: parts for prefix, parts in samples.items() if len(parts) == 3}
        used = {file.url for parts in samples.values() for file in parts.values()}
        files = [file for file in files if file.url not in used]
        for parts in samples.values():
            companions = parts["barcodes.tsv"], parts["features.tsv"]
            files.append(replace(parts["matrix.mtx"], companions=companions))
        # Cell Ranger writes the cells again among all the empty droplets.
        urls = {file.url for file in files}
        return self._without(
            "unfiltered",
            files,
            lambda it: _RAW.search(it.url) and _RAW.sub("filtered", it.url) in urls,
        )

    def _main_kind(self, files: list[Source]) -> str | None:
        files = [file for file in files if not names.README.search(file.row_id)]
        votes = Counter[str]()
        # What an archive holds joins the files beside it, and does not outvote them.
        for file in [file for file in files if not file.member] or files:
            votes[_kind_of(file)] += 1 if _is_printed(file) else _PRINTED_PER_VOTE
        kinds, given = set(map(_kind_of, files)), self.options.input_format
        if given and _kind(given) in kinds:
            return _kind(given)
        if not given and self.options.text_column and "table" in kinds:
            return "table"
        if any(file.companions for file in files):
            return "mtx"
        return max(sorted(votes), key=lambda kind: (votes[kind], kind != "text"), default=None)

    def _readable(self, files: list[Source]) -> list[Source]:
        """A stray PDF does not stop the other documents from being read."""
        others = [file for file in files if names.suffix(file.url) != "pdf"]
        if len(others) == len(files) or len(others) < len(files) / 2 or find_spec("pypdfium2"):
            return files
        self.warnings.append(str(missing_extra("Reading PDF files", "documents")))
        return self._without("PDF", files, lambda it: names.suffix(it.url) == "pdf")

    def _in_order(self, files: list[Source]) -> list[Source]:
        by_path = sorted(files, key=lambda file: file.url)
        if not self.rules.natural_order:
            return by_path
        files = sorted(files, key=lambda file: names.natural_key(file.url))
        for file, other in zip(files, by_path, strict=True):
            if file is not other:
                self.reordered = (
                    f"Numbered files are read in the order of their numbers: {file.name!r} "
                    f"comes before {other.name!r}."
                )
                break
        return files


def kind_of_most(paths: Iterable[str]) -> str | None:
    """The kind that most of these files are of: text, table, or a format of matrix."""
    kinds = Counter(_kind(names.format_by_name(path)) for path in paths)
    return max(kinds, key=kinds.__getitem__, default=None)


def _is_binary(file: Source) -> bool:
    suffix = names.suffix(file.url)
    return suffix in names.ARCHIVES or names.BINARY.fullmatch(suffix) is not None


def _is_printed(file: Source) -> bool:
    return names.suffix(file.url) in names.PRINTED


def _kind_of(file: Source) -> str:
    return _kind(names.format_by_name(file.url))


def _kind(format: Format | None) -> str:
    if format in _TABLES:
        return "table"
    return "text" if format is None or format in ("txt", "lines") else format
