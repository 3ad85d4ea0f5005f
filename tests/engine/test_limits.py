import math

import pytest

from dcocluster._engine.limits import cgroup_limit

V1 = "4:memory:/jobs/one\n3:cpu:/other\n0::/", "cgroup cgroup rw,memory", "memory.limit_in_bytes"
V2 = "0::/jobs/one", "cgroup2 cgroup2 rw", "memory.max"


@pytest.mark.parametrize(("groups", "system", "name"), [V1, V2], ids=["v1", "v2"])
@pytest.mark.parametrize(
    ("root", "limits", "least"),
    [
        ("/", {"jobs/one": 5, "jobs": 7, "jobs/two": 1}, 5),
        ("/", {"jobs/one": "max", "jobs": 7}, 7),
        ("/jobs", {"one": 3, ".": 9}, 3),
        ("/", {"jobs/one": "max"}, math.inf),
    ],
)
def test_the_least_limit_of_nested_cgroups(tmp_path, groups, system, name, root, limits, least):
    mount = tmp_path / "mount"
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(
        f"1 0 0:1 / / rw - ext4 /dev/root rw\n2 1 0:2 {root} {mount} rw shared:9 - {system}\n"
    )
    for folder, limit in limits.items():
        (mount / folder).mkdir(parents=True, exist_ok=True)
        (mount / folder / name).write_text(f"{limit}\n")
    assert cgroup_limit(tmp_path) == least


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert cgroup_limit(tmp_path) == math.inf
