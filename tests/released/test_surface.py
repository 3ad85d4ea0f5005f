"""Whatever a release offered is still offered, in the same way."""

import json
from pathlib import Path

import pytest

from tests.released.surface import PARTS

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_parameters_flags_and_keys_remain(release, part):
    released, today = json.loads(release.read_text())[part], PARTS[part]()
    assert released.keys() <= today.keys()
    for owner, members in released.items():
        assert members.keys() <= today[owner].keys(), owner
        for name, now in today[owner].items():
            then, place = members.get(name), f"{owner}: {name}"
            if then is None:
                assert now["default"] != "required", f"{place} is new, so it needs a default"
                continue
            assert then["default"] in ("required", now["default"]), place
            assert then.get("position") in (None, now.get("position")), place
            assert set(then.get("choices", ())) <= set(now.get("choices", ())), place
