"""What a pipeline's files are now, and what that means for its store."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

from dcocluster import _log
from dcocluster._errors import AccessError, InputError
from dcocluster._ingest.forgotten import Forgotten
from dcocluster._ingest.row_filter import RowRules
from dcocluster._ingest.scanned import Scanned
from dcocluster._ingest.storing import write_store
from dcocluster._io.commit import Destination
from dcocluster._io.files import accessing, filesystem, version_stamp
from dcocluster._io.urls import is_local, redact
from dcocluster._pipeline.options import RetentionOptions
from dcocluster._pipeline.pipeline import SIDE_FILES, Pipeline
from dcocluster._readers import notes
from dcocluster._readers.listing import Listing, list_sources, side_file
from dcocluster._readers.names import format_by_name
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read import RECORDS, FileReader, NoRecords, ReadPlan
from dcocluster._readers.selection import kind_of_most
from dcocluster._readers.source import Source
from dcocluster._readers.versions import version_of
from dcocluster._store import layout
from dcocluster._store.append_history import AppendHistory
from dcocluster._text.stop_words import is_path
from dcocluster._vectors.lexicon import ENGLISH
from dcocluster._wording import counted, listed

if TYPE_CHECKING:
    from dcocluster._engine.engine import Engine

Prints = Mapping[str, Mapping[str, Any]]


# The store is built again once its rows lack this share of its entries, and at least so many. They
# lack the words that became columns only after them.
_MOST_MISSED, _FEW_MISSED = 0.001, 20
# No larger file is only a header.
_HEADER_BYTES = 2**16


@dataclass(frozen=True)
class Inputs:
    """The fingerprint of each file by its name, and how the store at `store` differs.

    `reading` is a digest of how the files are read. `rebuild` is why appending would not do.
    `settings` are those of the store, whose rules outlast a rebuild. `known` are the files that it
    was made from, unless they are now to be read in another way.
    """

    pipeline: Pipeline
    store: str
    listing: Listing
    files: Mapping[str, Source]
    prints: Prints
    reading: str
    new: list[str]
    rebuild: str | None
    settings: Mapping[str, Any]
    known: Prints
    rules: RowRules

    @staticmethod
    def of(pipeline: Pipeline, store: str, seen: Prints, *, fresh: bool = False) -> "Inputs":
        """A `fresh` run finds out anew what kind of file a folder holds, and may lose rows."""
        (stored, settings), reading = _provenance(store), _reading_digest(pipeline)
        known, retention = stored.get("files", {}), pipeline.retention
        trusted = known if stored.get("reading") == reading and not fresh else {}
        listing = list_sources(pipeline.sources, pipeline.reading, version_of(settings), trusted)
        rules = RowRules(retention.duration, retention.repeated_ids, Forgotten.at(pipeline.path))
        files = _delivered(listing, known, rules.forgotten, pipeline.reading)
        _check_apart(pipeline, files)
        # The members of an archive share its fingerprint.
        content_digest = cache(_file_digest)
        prints = {
            name: _fingerprint(file, seen.get(name) or known.get(name, {}), content_digest)
            for name, file in files.items()
        }
        new = [name for name in files if name not in known]
        removed = [name for name in known if name not in files]
        changed = [n for n in files if n in known and known[n]["digest"] != prints[n]["digest"]]
        reasons = [
            f"{counted(len(names), 'file')} {verb} ({listed(names, 3)})"
            for names, verb in [(changed, "changed"), (removed, "removed")]
            if names
        ]
        if not stored:
            reasons = ["there is none yet"]
        elif stored["reading"] != reading:
            reasons.append("the way to read the files changed")
            # The order of the files stays, since files of names and labels follow it.
            settings = {"files_version": version_of(settings)}
        elif new and any(getattr(pipeline.reading, key) for key in SIDE_FILES):
            reasons.append("the files of names and labels cover all rows")
        rebuild = ", ".join(reasons) or None
        inputs = Inputs(
            pipeline, store, listing, files, prints, reading, new, rebuild, settings, trusted, rules
        )
        if inputs.given_a_store and retention != RetentionOptions():
            raise InputError(
                "input.window and input.repeated_ids apply to files, and the source is a store, "
                "which is read as it is. Remove them, or give the files."
            )
        return inputs

    @property
    def digest(self) -> str:
        """A hash that changes with the content of any file, and with the way to read them."""
        return _digest([self.reading, {name: each["digest"] for name, each in self.prints.items()}])

    @property
    def given_a_store(self) -> bool:
        return [file.is_store for file in self.files.values()] == [True]

    def describe(self) -> str:
        if self.given_a_store:
            return f"Read the store {redact(self.pipeline.sources[0])} where it is."
        if self.rebuild:
            return f"Build the store from {counted(len(self.files), 'file')}: {self.rebuild}."
        if self.new:
            return f"Append {counted(len(self.new), 'new file')} ({listed(self.new, 3)})."
        return "The store is up to date."

    def bring_up_to_date(self, store: Destination, engine: "Engine") -> None:
        """Append the new files, or build the store again where that would not do."""
        if self.given_a_store or not (self.rebuild or self.new):
            return
        self._warn_of_copies()
        # The order in which they came is that of the rows, and says which of them is the latest.
        earlier = _provenance(self.store)[0].get("files", ())
        arrived = [*(name for name in earlier if name in self.files), *self.new]
        write = partial(self._write, store, engine)
        if not self.rebuild:
            try:
                write(self.new, arrived, append=True, check=self._check_vocabulary)
                return
            except AccessError:
                raise
            except InputError as error:
                # New columns or a wider type need a new store. A broken file fails there too.
                _log.note(f"Cannot append, so reading all the files again. {error}")
        names = arrived if self.rules.repeated_ids == "replace" else [*self.files]
        write(names, names, append=False, replaced=self.settings, check=self._check_losses)

    def _write(
        self, store: Destination, engine: "Engine", names: list[str], order: list[str], **how: Any
    ) -> None:
        prints = {name: self.prints[name] for name in order}
        write_store(
            [self.files[name] for name in names],
            store,
            self.pipeline.reading,
            engine,
            provenance={"pipeline": {"reading": self.reading, "files": prints}},
            rules=self.rules,
            **how,
        )

    def _warn_of_copies(self) -> None:
        firsts: dict[str, str] = {}
        for name in sorted(self.files, key=set(self.new).__contains__):
            if kind_of_most([name]) != "text" and not self.files[name].member:
                first = firsts.setdefault(self.prints[name]["digest"], name)
                if first != name and name in self.new and self.rules.repeated_ids == "keep":
                    _log.warn(f"{name} is a copy of {first}, so its rows are there twice.")

    def _check_vocabulary(self, new: Scanned) -> None:
        manifest = layout.manifest_at(self.store)
        assert manifest
        n_missed = AppendHistory.at(self.store, manifest).n_missed + new.n_missed + new.n_displaced
        if n_missed > max(_MOST_MISSED * sum(manifest.entries), _FEW_MISSED):
            raise InputError(
                "Words have become frequent that the earlier rows were stored without."
            )

    def _check_losses(self, new: Scanned) -> None:
        """The rows of files that are gone are estimated from their share of the bytes."""
        if not (self.known and (manifest := layout.manifest_at(self.store))):
            return
        sizes = {name: each["size"] for name, each in self.known.items()}
        share = sum(sizes[name] for name in sizes if name in self.files) / max(
            sum(sizes.values()), 1
        )
        if 2 * new.n_rows < (
            n_rows := round(share * AppendHistory.at(self.store, manifest).n_read)
        ):
            raise InputError(
                f"The files now give {counted(new.n_rows, 'row')}, where those that are still "
                f"there gave about {n_rows:,}, so nothing was changed ({self.rebuild}). Check "
                "that they are whole. If they are right, run once with --fresh."
            )


def _delivered(
    listing: Listing, known: Prints, forgotten: Forgotten, options: InputOptions
) -> dict[str, Source]:
    """The files by their names, but for forgotten documents and a delivery that has no rows."""
    files = {file.row_id: file for file in listing.files}
    if forgotten.hashes and kind_of_most(files) == "text":
        files = dict(compress(files.items(), ~forgotten.holds(files)))
    new = [file for name, file in files.items() if name not in known]
    if known and new and all(_is_empty(file, options) for file in new):
        listing.selection.skipped["empty"] = [file.name for file in new]
        return {name: file for name, file in files.items() if name in known} or files
    return files


def _is_empty(file: Source, options: InputOptions) -> bool:
    format = options.input_format or format_by_name(file.url)
    if format in (None, "txt") or file.is_store or file.size > _HEADER_BYTES:
        return False
    # A web server may not tell the size.
    if format in RECORDS and (file.size or not is_local(file.url)):
        try:
            with notes.collected():
                FileReader([replace(file, format=format)], ReadPlan(options)).first_records()
        except InputError as error:
            return isinstance(error, NoRecords)
    return not file.size and is_local(file.url)


def _provenance(store: str) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """What the store was made from, and how. A kill cannot part these from the rows."""
    manifest = layout.manifest_at(store)
    if manifest is None:
        return {}, {}
    if "pipeline" not in manifest.provenance:
        raise InputError(
            f"{redact(store)} was not made by a pipeline, so it is never replaced. "
            "Move it, or change output.path."
        )
    return manifest.provenance["pipeline"], manifest.settings


def _check_apart(pipeline: Pipeline, files: Mapping[str, Source]) -> None:
    inside = any(f"{pipeline.path}/".startswith(f"{source}/") for source in pipeline.sources)
    own = f"{pipeline.path}/runs/", f"{pipeline.path}/latest"
    if inside or any(file.url.startswith(own) for file in files.values()):
        raise InputError(
            f"output.path ({redact(pipeline.path)}) is among the sources, so results would be "
            "read as input. Put it somewhere else."
        )


def _fingerprint(
    file: Source, known: Mapping[str, Any], file_digest: Callable[[str], str]
) -> dict[str, Any]:
    """A local file is hashed, but only when its size or time is new. Others have their ETag."""
    parts = [part.stored for part in (file, *file.companions)]
    stamp = {
        "size": sum(part.size for part in parts),
        "modified": "".join(part.modified for part in parts),
    }
    with accessing(file.url):
        if file.is_store:
            return {**stamp, "digest": _store_digest(file.url)}
        if file.modified and known and all(known[key] == value for key, value in stamp.items()):
            return dict(known)
        if file.modified and not is_local(file.url):
            return {**stamp, "digest": _digest(stamp)}
        return {**stamp, "digest": "".join(file_digest(part.url) for part in parts)}


def _file_digest(url: str) -> str:
    fs, path = filesystem(url)
    digest = hashlib.sha256()
    with fs.open(path, "rb") as content:
        while block := content.read(2**22):
            digest.update(block)
    return digest.hexdigest()


def _store_digest(url: str) -> str:
    if manifest := layout.manifest_at(url):
        return manifest.revision
    fs, path = filesystem(url)
    infos = fs.find(path, detail=True).items()
    return _digest({at: [it["size"], version_stamp(it)] for at, it in infos})


def _reading_digest(pipeline: Pipeline) -> str:
    """Options that name a file count by its content. Defaults do not count, as more may come."""

    def content(url: str) -> str:
        with accessing(url):
            return _file_digest(side_file(url).url)

    given = {
        key: value
        for key, value in pipeline.reading.as_text().items()
        if value is not None and value is not False
    }
    for key in {*SIDE_FILES, "stop_words"} & set(given):
        names = pipeline.reading.stop_lists or () if key == "stop_words" else [given[key]]
        given[key] = [content(it) if key != "stop_words" or is_path(it) else it for it in names]
    if given.get("word_vectors", ENGLISH).lower() != ENGLISH:
        given["word_vectors"] = content(given["word_vectors"])
    retention = asdict(pipeline.retention).items()
    return _digest(given | {key: it for key, it in retention if it not in (None, "keep")})


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
