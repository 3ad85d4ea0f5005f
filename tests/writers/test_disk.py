"""A writer is stopped at each of its changes to the disk, and then killed or woken."""

import random
import shutil

import psutil
import pytest

from dcocluster._store import layout
from tests.failures.processes import stopped
from tests.forks import CONTEXT
from tests.writers.processes import stopping_at
from tests.writers.scenarios import SCENARIOS, check_end

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_writer_stopped_at_any_step(cli, tmp_path, name):
    scenario, rng = SCENARIOS[name], random.Random(0)
    scenario.set_up(cli, tmp_path / "start")
    for step in scenario.steps(rng):
        base = str(shutil.copytree(tmp_path / "start", tmp_path / str(step), symlinks=True))
        reports, report = CONTEXT.Pipe()
        first = CONTEXT.Process(
            target=stopping_at, args=(step, base, scenario.writer(base, "a"), report)
        )
        first.start()
        try:
            assert reports.poll(120)
            if (outcome := reports.recv()) != "stopped":
                assert outcome[0] == 0, outcome[1]
                break
            stopped(first)
            # A reader finishes a swap, so it comes first only some of the time.
            if rng.random() < 0.5:
                assert scenario.state(cli, base) in scenario.outcomes() | scenario.outcomes("a")
            if rng.random() < 0.7:
                first.kill()
                first.join()
                status, second = None, cli(*scenario.writer(base, "b"))
                assert "Another run is writing" not in second.err
            else:
                second = cli(*scenario.writer(base, "b"))
                psutil.Process(first.pid).resume()
                assert reports.poll(120)
                status = reports.recv()[0]
            assert second.status != 1 or "Another run" in second.err
            check_end(name, scenario.state(cli, base), status, second.status)
        finally:
            first.kill()
            first.join()
    assert scenario.state(cli, base) in scenario.outcomes("a")
    assert step > 5
    assert {each.name for each in (tmp_path / str(step)).rglob(".*")} <= {layout.HISTORY}
