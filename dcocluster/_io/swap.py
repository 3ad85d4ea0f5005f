"""Carry out a decided commit: move a stage's files into their place.

Any process may do this, at any time and more than once, beside others that do the same. Each step
needs something in the stage that goes once the step is done, so one that comes late does nothing.
"""

import errno
import json
import os
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import compress
from urllib.parse import quote

from dcocluster._io.files import (
    files_under,
    kind_of,
    names_in,
    object_store,
    read_bytes,
    remove,
    write_bytes,
)
from dcocluster._io.lease import Lease, ObjectLease
from dcocluster._io.urls import absolute, is_local
from dcocluster._types import Spread

# In a stage: the new files, what to do with them, the root's stand-in, and room for old files.
NEW, PLAN, _MARKER, _OLD = "new", "plan.json", "marker", "old"
# Not JSON, so that no other tool takes a folder in mid-swap for a whole one.
MARKER_TEXT = b"dcocluster is replacing this. To finish, run `dcocluster info` on the folder.\n"
_THREADS, _COPIES_PER_TASK = 16, 256

# Within a folder: from where to where, and how many bytes.
_Copy = tuple[str, str, int]


def plan_swap(url: str, name: str, root: str | None, replaces: Collection[str]) -> None:
    """Put beside the new files of the stage `name` all that `swap` needs."""
    stage, present = f"{url}/{name}", names_in(url)
    old = sorted(at for at in {*replaces} - {root} if at.partition("/")[0] in present)
    if is_local(url):
        os.mkdir(f"{stage}/{_OLD}")
    elif old:
        files = files_under(url)
        within = (at for at in files if f"{at}/".startswith(tuple(f"{each}/" for each in old)))
        old = sorted(at for at in within if f"{name}/{NEW}/{at}" not in files)
    if root and replaces:
        write_bytes(f"{stage}/{_MARKER}", MARKER_TEXT + name.encode())
    write_bytes(f"{stage}/{PLAN}", json.dumps({"root": root, "old": old}).encode())


def swap(url: str, name: str, lease: Lease | None, spread: Spread | None = None) -> None:
    """Withdraw the root, remove the old files, move the new ones in, and the root last.

    Each object takes a request of its own, so many are copied by whoever `spread` maps over.
    """
    stage = f"{absolute(url)}/{name}"
    if text := read_bytes(f"{stage}/{PLAN}"):
        plan = json.loads(text)
        if isinstance(lease, ObjectLease):
            _swap_objects(url, name, plan["root"], plan["old"], lease, spread)
        else:
            _swap_on_disk(absolute(url), stage, plan["root"], plan["old"])
    # What is left is tidied by the next writer.
    with suppress(OSError):
        remove(stage)


def _swap_on_disk(folder: str, stage: str, root: str | None, old: list[str]) -> None:
    if root:
        _move(f"{stage}/{_MARKER}", f"{folder}/{root}")
    for name in old:
        with suppress(FileNotFoundError):
            os.rename(f"{folder}/{name}", f"{stage}/{_OLD}/{quote(name, safe='')}")
    _move(f"{stage}/{_OLD}", f"{stage}/removed")
    for name in sorted(names_in(f"{stage}/{NEW}"), key=lambda name: (name == root, name)):
        _move(f"{stage}/{NEW}/{name}", f"{folder}/{name}")


def _move(source: str, target: str) -> None:
    """Rename, or merge a folder into one that is there. Another process may have done it."""
    try:
        if os.path.isdir(target):
            for name in os.listdir(source):
                _move(f"{source}/{name}", f"{target}/{name}")
        else:
            os.replace(source, target)
    except FileNotFoundError:
        if os.path.lexists(source):
            raise


def _swap_objects(
    url: str,
    name: str,
    root: str | None,
    old: list[str],
    lease: ObjectLease,
    spread: Spread | None,
) -> None:
    (store, path), staged = object_store(url), files_under(f"{url}/{name}")

    def move(targets: Mapping[str, str | None]) -> None:
        copies = [
            (f"{name}/{at}", f"{to}", staged[at]) for at, to in targets.items() if at in staged
        ]
        left = _left_by_others(url, copies, spread) if spread else copies
        for source, _, _ in _copy_all(url, left):
            if kind_of(f"{url}/{source}"):
                raise FileNotFoundError(errno.ENOENT, "The server cannot copy it", source)
        store.delete([f"{path}/{source}" for source, _, _ in copies])

    new = {at: at.removeprefix(f"{NEW}/") for at in staged if at.startswith(f"{NEW}/")}
    move({_MARKER: root})
    lease.delete([f"{path}/{at}" for at in old])
    move({source: target for source, target in new.items() if target != root})
    move({f"{NEW}/{root}": root})


def _left_by_others(url: str, copies: list[_Copy], spread: Spread) -> list[_Copy]:
    """Have the workers copy, and return what they could not, which this process must finish."""
    if len(copies) <= _COPIES_PER_TASK:
        return copies
    batches = [copies[at : at + _COPIES_PER_TASK] for at in range(0, len(copies), _COPIES_PER_TASK)]
    answers: list[list[_Copy]] = []
    with suppress(Exception):
        answers.extend(spread(partial(_copy_all, url), batches))
    return [copy for batch in (*answers, *batches[len(answers) :]) for copy in batch]


def _copy_all(url: str, copies: Sequence[_Copy]) -> list[_Copy]:
    """Returns those whose source was not found."""
    store, path = object_store(url)

    def is_missing(copy: _Copy) -> bool:
        try:
            store.copy(f"{path}/{copy[0]}", f"{path}/{copy[1]}", copy[2])
        except FileNotFoundError:
            return True
        return False

    with ThreadPoolExecutor(_THREADS) as pool:
        return [*compress(copies, pool.map(is_missing, copies))]
