"""A scheduler that is away for a while, or for good, and settings that no waiting can mend."""

import dask
import pytest

from dcocluster._engine import connect as connecting
from dcocluster._engine import link
from dcocluster._engine.connect import connect
from dcocluster._errors import InputError, RunError
from dcocluster._options import Compute
from tests.failures.ailments import Count, table_of
from tests.failures.events import happening
from tests.failures.processes import free_port, stop, tls_configuration

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def hurried(monkeypatch, caplog):
    monkeypatch.setattr(connecting, "_CONNECT_SECONDS", 1)
    caplog.set_level("INFO", "dcocluster")


def test_a_scheduler_starts_late_restarts_and_then_freezes(
    processes, tmp_path, monkeypatch, caplog
):
    port, started = free_port(), []

    def start():
        started.append(processes.scheduler(f"--port={port}"))
        processes.workers(started[-1], 1)

    def count(name):
        assert engine.run(view, Count(4, tmp_path / name)) == [1] * 4

    events = {"The Dask scheduler is away": start}
    with happening(events), connect(Compute(scheduler=f"127.0.0.1:{port}")) as engine:
        view = engine.open(table_of(4, in_memory=True))
        count("before")
        squares = engine.map(lambda item: item**2, range(6))
        assert next(squares) == 0
        started[0].kill()
        started[0].wait()
        events["The Dask scheduler is away"] = start
        count("after")
        assert list(squares) == [1, 4, 9, 16, 25]
        assert caplog.messages.count("The Dask scheduler is back.") == 2

        monkeypatch.setattr(link, "_BUSY_SECONDS", 0.5)
        monkeypatch.setenv("DCOCLUSTER_PATIENCE", "0")
        stop(started[1])
        with pytest.raises(RunError, match="The connection to the Dask scheduler was lost"):
            count("never")
    assert [record for record in caplog.records if record.exc_info] == []


def test_a_scheduler_that_never_comes_gives_status_1(cli, fit_command, tmp_path, monkeypatch):
    monkeypatch.setenv("DCOCLUSTER_PATIENCE", "0")
    address = f"tcp://127.0.0.1:{free_port()}"
    outcome = cli(*fit_command, "--scheduler", address, "--out", tmp_path / "out")
    assert outcome.status == 1
    assert f"Error: Cannot reach the Dask scheduler at {address}" in outcome.err
    assert "Traceback" not in outcome.err


@pytest.mark.parametrize("address", ["127.0.0.1", "tcp://127.0.0.1:http", "tcp://127.0.0.1:99999"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="Check the address"), connect(Compute(scheduler=address)):
        pass


def test_wrong_tls_settings_are_bad_input(processes, tmp_path, caplog):
    right, environment = tls_configuration(tmp_path / "right")
    wrong, _ = tls_configuration(tmp_path / "wrong")
    secure = processes.scheduler("--protocol=tls", environment=environment).address
    stranger = {"tls": {**wrong["tls"], "ca-file": right["tls"]["ca-file"]}}
    for address, comm in [(secure, wrong), (secure, stranger), (secure.replace("tls", "tcp"), {})]:
        merged = dask.config.merge(dask.config.get("distributed.comm"), comm)
        with (
            dask.config.set({"distributed.comm": merged}),
            pytest.raises(InputError, match="TLS settings"),
            connect(Compute(scheduler=address)),
        ):
            pass
    assert not [message for message in caplog.messages if "Waiting" in message]
