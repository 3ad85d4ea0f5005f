"""How much memory this process may use."""

import math
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_LIMIT_FILES = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}


def process_memory() -> int:
    """The bytes this process may use, within the limits of its cgroups and of `ulimit`."""
    return int(min(_system_limit(), address_space()))


@cache
def _system_limit() -> float:
    # Imported here because it is slow, and small jobs never ask. It knows the machine, `ulimit -m`
    # and the cgroup at the root of the mount, which is the right one only in a container.
    from distributed.system import MEMORY_LIMIT

    return min(MEMORY_LIMIT, cgroup_limit(Path("/proc/self")))


def cgroup_limit(process: Path) -> float:
    """The least limit of a process's cgroup and of those above it, as under systemd or Slurm."""
    limit = math.inf
    with suppress(OSError, ValueError):
        groups = {}
        for line in (process / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
        for line in (process / "mountinfo").read_text().splitlines():
            mount, _, system = line.partition(" - ")
            (root, folder), kind = mount.split()[3:5], system.split()[0]
            if kind in groups and groups[kind].is_relative_to(root):
                own = groups[kind].relative_to(root)
                files = (
                    Path(folder, at, name)
                    for at in (own, *own.parents)
                    for name in _LIMIT_FILES[kind]
                )
                limit = min(limit, *map(_read_limit, files))
    return limit


def _read_limit(file: Path) -> float:
    try:
        return int(file.read_text())
    except (OSError, ValueError):
        # There is no such file, or it says "max".
        return math.inf


def address_space() -> float:
    """What `ulimit -v` leaves. It also counts libraries and stacks that are mapped but not used."""
    if sys.platform != "linux":
        return math.inf
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return math.inf
    used = process.memory_info()
    return float(max(limit - (used.vms - used.rss), 0))


def spare_address_space() -> None:
    """Under `ulimit -v`, keep Arrow's own allocator from reserving a gibibyte at its first use."""
    if (arrow := sys.modules.get("pyarrow")) and address_space() < math.inf:
        arrow.set_memory_pool(arrow.system_memory_pool())
