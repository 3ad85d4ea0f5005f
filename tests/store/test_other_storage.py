"""Azure, on a file system that behaves as adlfs does, and what killed commands leave behind."""

import signal
from datetime import datetime

import fsspec
import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import dcocluster
from dcocluster._io.urls import redact
from dcocluster._readers.listing import list_sources
from dcocluster._readers.options import InputOptions
from dcocluster._store.read import open_store
from tests.failures.processes import Processes, ended
from tests.writers.scenarios import SCENARIOS


class LateCopies(MemoryFileSystem):
    """A copy is empty until it is looked at twice, and fails if its source is gone by then."""

    protocol, cachable = "late", False
    store, pseudo_dirs, pending = {}, [""], {}

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("late://"))

    def cp_file(self, source, target, **options):
        self.info(source)
        self.pipe_file(target, b"")
        self.pending[self._strip_protocol(target)] = [None, source]

    def info(self, path, **options):
        waiting = self.pending.get(path := self._strip_protocol(path))
        if waiting and (source := waiting.pop(0)):
            self.pipe_file(path, self.cat_file(source))
        return super().info(path) | {"etag": "0x8D1", "last_modified": datetime(2024, 1, 1)}


fsspec.register_implementation("late", LateCopies, clobber=True)


def test_a_copy_that_ends_late_is_waited_for(cli):
    scenario = SCENARIOS["ingest-overwrite"]
    scenario.set_up(cli, base := "late://container/copies")
    assert cli(*scenario.writer(base, "a")).status == 0
    assert LateCopies.pending
    assert not any(LateCopies.pending.values())
    assert open_store(f"{base}/out").shape[0] == 5


def test_a_file_on_azure_has_its_version():
    LateCopies().pipe_file("container/a.csv", b"text\nsome words\n")
    assert list_sources(["late://container/a.csv"], InputOptions()).files[0].modified == "0x8D1"


@pytest.mark.parametrize("scheme", ["abfs", "abfss", "wasbs"])
def test_a_container_is_no_password(scheme):
    url = f"{scheme}://reports@account.example/a.csv"
    assert redact(url) == redact(f"{url}?sig=secret") == url
    assert "secret" not in redact(f"{scheme}://user:secret@account.example/a.csv")


@pytest.mark.slow
def test_the_next_command_removes_what_a_killed_export_left(cli, tmp_path):
    texts = dcocluster.datasets.load_demo_corpus().texts[:60]
    pd.DataFrame({"text": texts}).to_csv(source := tmp_path / "a.csv", index=False)
    assert cli("fit", source, "--rows", 2, "--out", tmp_path / "result").status == 0
    out, scratch = tmp_path / "out.csv", tmp_path / "scratch"
    command = "export", tmp_path / "result", source, "--out", out, "--scratch", scratch
    with Processes(tmp_path) as processes:
        killed = processes.interrupted(f"Writing {out}", signal.SIGKILL, *command)
        assert ended(killed)[0] == -signal.SIGKILL
    assert len([*scratch.iterdir()]) == 2
    assert cli(*command).status == 0
    assert [*scratch.iterdir()] == []
