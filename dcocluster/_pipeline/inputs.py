"""What a pipeline's files are now, and what that means for its store."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from dcocluster import _log
from dcocluster._errors import AccessError, InputError
from dcocluster._ingest.ingest import write_store
from dcocluster._io.commit import Destination
from dcocluster._io.files import accessing, filesystem
from dcocluster._io.urls import is_local, redact
from dcocluster._pipeline.pipeline import SIDE_FILES, Pipeline
from dcocluster._readers.listing import Listing, list_sources, side_file
from dcocluster._readers.source import Source
from dcocluster._readers.versions import version_of
from dcocluster._store import layout
from dcocluster._text.stop_words import is_path
from dcocluster._vectors.lexicon import ENGLISH
from dcocluster._wording import counted, listed

if TYPE_CHECKING:
    from dcocluster._engine.engine import Engine

Prints = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Inputs:
    """The fingerprint of each file by its name, and how the store at `store` differs.

    `reading` is a digest of how the files are read. `rebuild` is why appending would not do.
    `settings` are those of the store, whose rules outlast a rebuild.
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

    @staticmethod
    def of(pipeline: Pipeline, store: str, seen: Prints) -> "Inputs":
        stored, settings = _provenance(store)
        known = stored.get("files", {})
        listing = list_sources(pipeline.sources, pipeline.reading, version_of(settings))
        files = {file.row_id: file for file in listing.files}
        _check_apart(pipeline, files)
        # The members of an archive share its fingerprint.
        content_digest = cache(_file_digest)
        prints = {
            name: _fingerprint(file, seen.get(name) or known.get(name, {}), content_digest)
            for name, file in files.items()
        }
        reading = _reading_digest(pipeline)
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
        return Inputs(pipeline, store, listing, files, prints, reading, new, rebuild, settings)

    @property
    def digest(self) -> str:
        """It changes with the content of any file, and with the way to read them."""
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
        files, options = self.listing.announced(), self.pipeline.reading
        provenance = {"pipeline": {"reading": self.reading, "files": self.prints}}
        if not self.rebuild:
            new = [self.files[name] for name in self.new]
            # In the order of the rows, which `export` follows.
            order = [*_provenance(self.store)[0]["files"], *self.new]
            prints = {name: self.prints[name] for name in order}
            grown = {"pipeline": {"reading": self.reading, "files": prints}}
            try:
                write_store(new, store, options, engine, append=True, provenance=grown)
                return
            except AccessError:
                raise
            except InputError as error:
                # New columns or a wider type need a new store. A broken file fails there too.
                _log.note(f"Cannot append, so reading all the files again. {error}")
        write_store(
            files,
            store,
            options,
            engine,
            append=False,
            provenance=provenance,
            replaced=self.settings,
        )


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
    return _digest({at: [it["size"], str(it.get("ETag") or it.get("mtime"))] for at, it in infos})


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
    return _digest(given)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
