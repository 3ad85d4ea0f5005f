"""Find the rows that a store is not to hold: replaced, expired and forgotten ones.

Tasks hash the ids of their rows and deal them into buckets, where repeats meet. The client sees
only counts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._ingest.forgotten import HASH, Forgotten
from dcocluster._ingest.scanned import RowRange, Scanned
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._ingest.window import Days, window_start
from dcocluster._io import scratch
from dcocluster._io.scratch import Range
from dcocluster._store import layout
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.strings import as_numpy, strings
from dcocluster._tables.table import Block
from dcocluster._tables.typing_cells import typed
from dcocluster._types import Array
from dcocluster._wording import counted, quoted

_BUCKET_ROWS = 2**22


@dataclass(frozen=True, eq=False)
class RowRules:
    """Which rows a pipeline keeps, by its keys and the ids that it has been told to forget."""

    window: timedelta | None = None
    repeated_ids: Literal["keep", "replace", "refuse"] = "keep"
    forgotten: Forgotten = field(default_factory=Forgotten)


@dataclass(frozen=True, eq=False)
class _DealtIds:
    """The file `url` says which rows of a range are forgotten, and has their times.

    `pieces` has the hashes of their ids, by bucket.
    """

    url: str
    pieces: list[Range]
    n_forgotten: int
    days: Days


@dataclass(frozen=True, eq=False)
class _Repeats:
    """The rows of each range that a later one repeats, in one bucket. `n_new` are new.

    `example` is the range and the row of one of those.
    """

    pieces: list[Range]
    count: int
    n_new: int
    example: tuple[int, int]


def filtered(whole: Scanned, n_earlier: int, rules: RowRules, runner: TaskRunner) -> Scanned | None:
    """`whole` without the rows that the `rules` leave out, or None if they leave out none.

    Its first `n_earlier` ranges are in the store already. Text also loses any unused terms.
    """
    ranges, n_buckets = whole.shares, -(-whole.n_rows // _BUCKET_ROWS)
    read_times = partial(_seconds, whole.settings) if rules.window else None
    deal = partial(_deal, rules.forgotten, read_times, n_buckets, runner.own)
    dealt = list(runner.map(deal, [*enumerate(ranges)]))
    buckets = [(at, [each.pieces[at] for each in dealt]) for at in range(n_buckets)]
    repeats = list(runner.map(partial(_find_repeats, n_earlier, runner.own), buckets))
    _announce_repeats(repeats, ranges, rules)
    if rules.repeated_ids != "replace" or not any(each.count for each in repeats):
        repeats = []
    days = Days.joined([each.days for each in dealt])
    start = window_start(days, rules.window) if rules.window else -np.inf
    n_forgotten = sum(each.n_forgotten for each in dealt)
    if not (repeats or n_forgotten or days.earliest < start):
        return None
    tasks = [
        (rows, each.url, [bucket.pieces[at] for bucket in repeats])
        for at, (rows, each) in enumerate(zip(ranges, dealt, strict=True))
    ]
    kept, is_used, n_expired = [], np.zeros(whole.columns.count, bool), 0
    for rows, columns, expired in runner.map(partial(_filter, start), tasks):
        kept += [rows] if rows.n_rows else []
        is_used[columns], n_expired = True, n_expired + expired
    if n_expired:
        _log.note(f"Left out {counted(n_expired, 'row')} from before the window.")
    if n_forgotten:
        _log.note(f"Left out {counted(n_forgotten, 'forgotten row')}.")
    if not (kept and is_used.any()):
        raise InputError(
            "That would leave nothing in the store. To erase it all, delete the output."
        )
    whole = replace(whole, shares=kept)
    return _with_columns(whole, is_used) if whole.terms else whole


def _seconds(settings: Mapping[str, Any], block: Block) -> Array:
    """The time of each row, or NaN. One without a zone is taken for UTC."""
    key = layout.kept_keys(settings["keep_columns"])[settings["time_column"]]
    cells = block.carried.get(f"obs/{key}", [""] * block.matrix.shape[0])
    times = typed(strings(cells), settings["types"][key])
    times = times.cast(pa.timestamp("ms", getattr(times.type, "tz", None)), safe=False)
    return as_numpy(times.cast(pa.int64())) / 1000


def _deal(
    forgotten: Forgotten,
    read_times: Callable[[Block], Array] | None,
    n_buckets: int,
    folder: str,
    task: tuple[int, RowRange],
) -> _DealtIds:
    at, rows = task
    block, url = (rows.load_strings or rows.load)(), f"{folder}/rows-{at}"
    hashes = [] if block.names is None else [*map(forgotten.hash, block.names.tolist())]
    is_forgotten = np.zeros(rows.n_rows, bool)
    is_forgotten[: len(hashes)] = [each in forgotten.hashes for each in hashes]
    seconds = read_times(block) if read_times else np.full(rows.n_rows, np.nan)
    scratch.save(url, scratch.pack(forgotten=is_forgotten, seconds=seconds))
    halves = np.frombuffer(b"".join(hashes), np.uint64).reshape(-1, 2)
    # A row whose id is blank repeats no other.
    has_id = ~is_forgotten[: len(hashes)] & (halves.view(HASH)[:, 0] != np.void(forgotten.hash("")))
    buckets = halves[:, 0] % np.uint64(n_buckets)
    members = (np.flatnonzero(has_id & (buckets == bucket)) for bucket in range(n_buckets))
    pieces = [scratch.pack(hashes=halves[own], rows=own) for own in members]
    days = Days.of(seconds[~is_forgotten])
    return _DealtIds(url, _saved(f"{url}.ids", pieces), int(is_forgotten.sum()), days)


def _find_repeats(n_earlier: int, folder: str, task: tuple[int, list[Range]]) -> _Repeats:
    at, pieces = task
    parts = [*map(scratch.unpack, scratch.load_pieces(pieces))]
    ranges = np.repeat(np.arange(len(parts)), [len(part["rows"]) for part in parts])
    rows = np.concatenate([part["rows"] for part in parts])
    hashes = np.concatenate([part["hashes"] for part in parts]).reshape(-1, 2)
    # The sort is stable, so the rows of one id stay in the order in which they came.
    order = np.lexsort(hashes.T)
    is_same = (hashes[order[1:]] == hashes[order[:-1]]).all(axis=1)
    replaced, later = np.sort(order[:-1][is_same]), order[1:][is_same]
    by_range = np.split(rows[replaced], np.searchsorted(ranges[replaced], range(1, len(parts))))
    saved = _saved(f"{folder}/repeats-{at}", [scratch.pack(rows=each) for each in by_range])
    new = later[ranges[later] >= n_earlier]
    example = (int(ranges[new.min()]), int(rows[new.min()])) if len(new) else (0, 0)
    return _Repeats(saved, len(replaced), len(new), example)


def _saved(url: str, pieces: list[bytes]) -> list[Range]:
    return [(url, *ends) for ends in pairwise(scratch.save_pieces(url, pieces))]


def _announce_repeats(
    repeats: Sequence[_Repeats], ranges: Sequence[RowRange], rules: RowRules
) -> None:
    if not (count := sum(each.n_new for each in repeats)):
        return
    at, row = min(each.example for each in repeats if each.n_new)
    names = ranges[at].load().names
    assert names is not None
    found = (
        f"Found {counted(count, 'row')} with the id of an earlier one, such as {quoted(names[row])}"
    )
    if rules.repeated_ids == "refuse":
        raise InputError(f"{found}. Remove the repeats, or set input.repeated_ids to replace.")
    if rules.repeated_ids == "replace":
        _log.note(f"{found}. Only the latest of each is kept.")
    else:
        _log.warn(
            f"{found}. All are kept. In a pipeline, `repeated_ids: replace` keeps the latest."
        )


def _filter(start: float, task: tuple[RowRange, str, list[Range]]) -> tuple[RowRange, Array, int]:
    """The rows that stay, the columns that they use, and how many have expired."""
    rows, url, repeats = task
    saved = scratch.load(url)
    stays = ~saved["forgotten"]
    for piece in scratch.load_pieces(repeats) if repeats else ():
        stays[scratch.unpack(piece)["rows"]] = False
    is_expired = stays & (saved["seconds"] < start)
    scratch.save(f"{url}.stays", scratch.pack(rows=np.flatnonzero(stays & ~is_expired)))
    rows = rows.then(partial(_taken, f"{url}.stays"))
    matrix = rows.load().matrix
    columns = matrix.indices[matrix.data != 0] if is_sparse(matrix) else matrix.nonzero()[1]
    rows = RowRange(matrix.shape[0], len(columns), rows.load)
    return rows, np.flatnonzero(np.bincount(columns)), int(is_expired.sum())


def _taken(url: str, block: Block) -> Block:
    rows = scratch.load(url)["rows"]
    texts = (it if it is None else it[rows] for it in (block.names, block.labels, block.excerpts))
    carried = {path: values[rows] for path, values in block.carried.items()}
    return Block(block.matrix[rows], *texts, carried=carried)


def _with_columns(whole: Scanned, is_used: Array) -> Scanned:
    assert whole.terms
    # As bits, since every task gets a copy.
    bits, count = np.packbits(is_used), int(is_used.sum())
    return replace(
        whole,
        columns=replace(whole.columns, count=count),
        shares=[rows.then(partial(_in_used_columns, bits)) for rows in whole.shares],
        terms=partial(_used_terms, bits, whole.terms),
    )


def _in_used_columns(bits: Array, block: Block) -> Block:
    matrix, places = block.matrix, np.cumsum(np.unpackbits(bits), dtype=np.int32) - 1
    assert is_sparse(matrix)
    arrays = matrix.data, places[matrix.indices], matrix.indptr
    return replace(block, matrix=type(matrix)(arrays, (matrix.shape[0], places[-1] + 1)))


def _used_terms(bits: Array, terms: Callable[[], Array]) -> Array:
    return terms()[np.flatnonzero(np.unpackbits(bits))]
