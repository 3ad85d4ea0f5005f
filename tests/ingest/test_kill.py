import subprocess
import sys
from pathlib import Path

import anndata
import pytest

from dcocluster._errors import InputError
from dcocluster._ingest.ingest import ingest
from dcocluster._ingest.options import InputOptions
from dcocluster._store.read import open_store
from tests.store.helpers import content


@pytest.mark.parametrize(
    ("mode", "states"),
    [("create", {"none", "new"}), ("append", {"old"}), ("overwrite", {"old", "none", "new"})],
)
def test_a_kill_at_any_point_leaves_a_whole_store_or_none(engine, save, mode, states):
    options = InputOptions(stop_words="none")
    old = content(ingest([save("old.txt", "red fox\nred hen")], "old.zarr", options, engine))
    save("new.txt", "blue fox fox\nowl")
    subprocess.run([sys.executable, Path(__file__).with_name("killer.py"), mode], check=True)
    *killed, finished = sorted(
        map(str, Path().glob("[0-9]*.zarr")), key=lambda name: int(name[:-5])
    )
    new, seen = content(open_store(finished)), set()
    assert len(killed) > 10
    assert len(new.rows) == (4 if mode == "append" else 2)

    for out in killed:
        if Path(out, "zarr.json").exists():
            found = content(open_store(out))
            assert found in (old, new)
            assert anndata.read_zarr(out).X.toarray().tolist() == found.values.tolist()
            state = "old" if found == old else "new"
        else:
            with pytest.raises(InputError, match="unfinished"):
                open_store(out)
            state = "none"
        seen.add(state)
        if (mode, state) != ("create", "new"):
            flags = {} if mode == "create" else {mode: True}
            assert content(ingest(["new.txt"], out, options, engine, **flags)) == new
    assert seen == states
