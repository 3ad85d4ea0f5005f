"""The one way to write a store, a result, a checkpoint or a pipeline's pointer.

A writer holds a lease, builds the new files in a hidden stage of its own, and decides the commit
by naming the stage in the lease. Until then nothing has changed, and from then on the next
command finishes the swap if this one does not. The package's docstring gives the reasons.
"""

import os
import re
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

from dcocluster._errors import InputError, RunError
from dcocluster._io.files import files_under, kind_of, names_in, read_bytes, remove, writing
from dcocluster._io.lease import Busy, DiskLease, Lease, LeaseLost, ObjectLease
from dcocluster._io.staged_pieces import PieceFolder, spooling
from dcocluster._io.swap import MARKER_TEXT, NEW, PLAN, plan_swap, swap
from dcocluster._io.urls import absolute, is_local, redact
from dcocluster._types import Spread

_STAGE = re.compile(r"(\.[^/\\]+)?\.partial-[0-9a-f]+")


class Unfinished(InputError):
    """A folder whose swap cannot be finished, since its stage is gone."""


class Destination:
    """A folder that this process alone may write. `url` is as the user gave it."""

    def __init__(self, url: str, folder: str, prefix: str, lease: Lease) -> None:
        self.url, self.folder, self.lease, self._prefix = url, folder, lease, prefix

    @contextmanager
    def commit(
        self, root: str | None, replaces: Collection[str] = (), spread: Spread | None = None
    ) -> Iterator[str]:
        """A folder to write into. If the block succeeds, its files take effect as one.

        The entries that it `replaces` go, and others stay. The file `root` is what readers look
        at first, through `read_root`: it arrives last. `spread` shares out the moving of objects.
        """
        name = f"{self._prefix}.partial-{uuid.uuid4().hex}"
        stage = f"{self.folder}/{name}"
        with writing(self.url):
            self.finish()
            self._tidy()
            try:
                yield f"{stage}/{NEW}"
                plan_swap(self.folder, name, root, replaces)
                if is_local(stage) and (root is None or kind_of(f"{self.folder}/{root}")):
                    _flush(stage)
                self.lease.check()
            except BaseException:
                with suppress(Exception):
                    remove(stage)
                raise
            self.lease.record(name)
            try:
                self.finish(spread)
            except LeaseLost:
                # It was decided in time, so whoever took over carries it out.
                _settle(self.folder, name, self._prefix)

    @contextmanager
    def spooling(self) -> Iterator[PieceFolder]:
        """A spool for work ahead of a commit. The next commit removes whatever is left of it."""
        stage = f"{self.folder}/{self._prefix}.partial-{uuid.uuid4().hex}"
        with writing(self.url), spooling(f"{stage}/{NEW}") as spool:
            yield spool

    def finish(self, spread: Spread | None = None) -> None:
        """Carry out the commit that the lease names, if any, whoever decided it."""
        if name := self.lease.pending:
            if _STAGE.fullmatch(name):
                swap(self.folder, name, self.lease, spread)
            self.lease.record(None)

    def _tidy(self) -> None:
        """Remove the stages of writers that died or were taken over."""
        own = f"{self._prefix}.partial-"
        if left := [at for at in names_in(self.folder) if at.startswith(own)]:
            # Only if it is still held after the listing can none of them be a later writer's.
            self.lease.check()
            for name in filter(_STAGE.fullmatch, left):
                with suppress(OSError):
                    remove(f"{self.folder}/{name}")


@contextmanager
def holding(
    url: str,
    check: Callable[[], object] = tuple,
    *,
    within: Destination | None = None,
    beside: bool = False,
) -> Iterator[Destination]:
    """Be the only writer of the folder `url`, or raise a `RunError`.

    `check` refuses a place that must not be written. With `beside`, `url` may be a file: the lease
    lies beside it, and commits go to its parent folder.
    """
    check()
    folder, prefix = absolute(url), ""
    if beside:
        folder, _, name = folder.rpartition("/")
        prefix = f".{name}"
    with _leased(url, folder, prefix, within) as destination:
        try:
            check()
        except InputError as error:
            raise RunError(
                f"Another run got there first, so this one did nothing. {error}"
            ) from None
        yield destination


def read_root(url: str, root: str) -> bytes | None:
    """The root file of a folder, once any swap there has ended. None if it has none."""
    last = None
    while (content := read_bytes(f"{url}/{root}")) and content.startswith(MARKER_TEXT):
        name = content.removeprefix(MARKER_TEXT).decode(errors="replace")
        if content == last or not _STAGE.fullmatch(name):
            raise Unfinished(
                f"{redact(url)} is unfinished, and the hidden folder with the rest is gone. "
                "Write it again."
            )
        _settle(absolute(url), name)
        last = content
    return content


def visible(names: Collection[str]) -> set[str]:
    """`names` without those of leases and stages."""
    return {name for name in names if not (_STAGE.fullmatch(name) or name == _lease_name(""))}


@contextmanager
def _leased(
    url: str, folder: str, prefix: str, within: Destination | None
) -> Iterator[Destination]:
    kind = DiskLease if is_local(url) else ObjectLease
    lease = kind(url, f"{folder}/{_lease_name(prefix)}", within.lease if within else None)
    with writing(url):
        lease.acquire()
    try:
        destination = Destination(url, folder, prefix, lease)
        with writing(url):
            destination.finish()
        yield destination
    except Exception as error:
        # One that was taken over meets all kinds of faults, and this is their cause.
        try:
            lease.check()
        except LeaseLost:
            raise
        except (InputError, RunError, OSError) as other:
            if isinstance(other, RunError) and not isinstance(error, RunError):
                raise
        raise
    finally:
        lease.release()


def _lease_name(prefix: str) -> str:
    return f"{prefix}.dcocluster-lease"


def _settle(folder: str, name: str, prefix: str = "") -> None:
    """Wait for the swap of the stage `name`, or do it."""
    if is_local(folder):
        # On a disk every step is safe without the lease, which a stopped writer would keep.
        with writing(folder):
            swap(folder, name, None)
        return
    while kind_of(f"{folder}/{name}/{PLAN}"):
        with suppress(Busy, LeaseLost), _leased(folder, folder, prefix, None) as destination:
            with writing(folder):
                swap(folder, name, destination.lease)
            return


def _flush(stage: str) -> None:
    """Old files are about to go, so the new ones must outlast a power cut."""
    for name in files_under(stage):
        with open(f"{stage}/{name}", "rb+") as file:
            os.fsync(file.fileno())
