"""Carry out a decided commit: move a stage's files into their place.

Any process may do this, at any time and more than once, beside others that do the same. Each step
needs something in the stage that goes once the step is done, so one that comes late does nothing.
"""

import json
import os
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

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

# In a stage: the new files, what to do with them, the root's stand-in, and room for old files.
NEW, PLAN, _MARKER, _OLD = "new", "plan.json", "marker", "old"
# Not JSON, so that no other tool takes a folder in mid-swap for a whole one.
MARKER_TEXT = b"dcocluster is replacing this. To finish, run `dcocluster info` on the folder.\n"
_THREADS = 16


def plan_swap(url: str, name: str, root: str | None, replaces: Collection[str]) -> None:
    """Put beside the new files of the stage `name` all that `swap` needs."""
    stage, old = f"{url}/{name}", sorted(names_in(url) & {*replaces} - {root})
    if is_local(url):
        os.mkdir(f"{stage}/{_OLD}")
    elif old:
        present = (at for at in files_under(url) if at.partition("/")[0] in old)
        old = sorted(set(present) - set(files_under(f"{stage}/{NEW}")))
    if root and replaces:
        write_bytes(f"{stage}/{_MARKER}", MARKER_TEXT + name.encode())
    write_bytes(f"{stage}/{PLAN}", json.dumps({"root": root, "old": old}).encode())


def swap(url: str, name: str, lease: Lease | None) -> None:
    """Withdraw the root, remove the old files, move the new ones in, and the root last."""
    stage = f"{absolute(url)}/{name}"
    if text := read_bytes(f"{stage}/{PLAN}"):
        plan = json.loads(text)
        if isinstance(lease, ObjectLease):
            _swap_objects(url, name, plan["root"], plan["old"], lease)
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
            os.rename(f"{folder}/{name}", f"{stage}/{_OLD}/{name}")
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
    url: str, name: str, root: str | None, old: list[str], lease: ObjectLease
) -> None:
    (store, path), staged = object_store(url), files_under(f"{url}/{name}")

    def copy(source: str, target: str) -> None:
        try:
            store.copy(f"{path}/{name}/{source}", f"{path}/{target}", staged[source])
        except FileNotFoundError:
            if kind_of(f"{url}/{name}/{source}"):
                raise

    def move(targets: Mapping[str, str | None]) -> None:
        sources = [source for source in targets if source in staged]
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(copy, sources, map(targets.get, sources)))
        store.delete([f"{path}/{name}/{source}" for source in sources])

    new = {at: at.removeprefix(f"{NEW}/") for at in staged if at.startswith(f"{NEW}/")}
    move({_MARKER: root})
    lease.delete([f"{path}/{at}" for at in old])
    move({source: target for source, target in new.items() if target != root})
    move({f"{NEW}/{root}": root})
