"""Nights on five hosts that share only a network: a client, a scheduler, two workers and MinIO."""

import io
import json
import os
import signal

import pandas as pd
import pytest

import dcocluster
from dcocluster.datasets import load_demo_corpus
from tests.failures.processes import Processes, ended, said, stopped
from tests.s3 import KEY, SECRET, environment
from tests.servers.hosts import Network

PIPELINE = """version: 1
input: {{sources: {base}/in, text_column: text}}
fit: {{rows: auto}}
output: {{path: {base}/out}}
"""
UPLOAD = """
import s3fs, sys, time
fs = s3fs.S3FileSystem(use_listings_cache=False)
while not fs.exists("corpus"):
    try:
        fs.mkdir("corpus")
    except OSError:
        time.sleep(0.2)
fs.put_file(*sys.argv[1:])
"""
DOWNLOAD = "import s3fs, sys; print(s3fs.S3FileSystem().cat_file(sys.argv[1]).decode())"


class Site:
    """The pipeline on the hosts, and the same on this machine's threads to compare with."""

    def __init__(self, network, folder):
        self.network, self.folder = network, folder
        self.at = {
            name: network.add(name) for name in ("client", "scheduler", "one", "two", "minio")
        }
        everyone = ",".join(self.at.values())
        self.environment = environment(9000) | {
            "AWS_ENDPOINT_URL": f"http://{self.at['minio']}:9000",
            "DCOCLUSTER_PATIENCE": "5",
            **dict.fromkeys(["NO_PROXY", "no_proxy"], everyone),
        }
        minio = {"ROOT_USER": KEY, "ROOT_PASSWORD": SECRET, "BROWSER": "off", "UPDATE": "off"}
        command = [
            os.environ["DCOCLUSTER_MINIO"],
            "server",
            "data",
            f"--address={self.at['minio']}:9000",
        ]
        said(
            network.start("minio", command, {f"MINIO_{key}": it for key, it in minio.items()}),
            "(API)",
        )
        self.scheduler = f"tcp://{self.at['scheduler']}:8786"
        workers = [
            self._dask(name, "worker", self.scheduler, "--no-nanny") for name in ("one", "two")
        ]
        self._dask("scheduler", "scheduler")
        for worker in workers:
            said(worker, "(Registered to)")
        (folder / "in").mkdir()
        (folder / "local.yaml").write_text(PIPELINE.format(base=folder))
        (folder / "hosts.yaml").write_text(PIPELINE.format(base="s3://corpus"))

    def deliver(self, night):
        """Returns the labels that threads give."""
        texts = load_demo_corpus().texts[night::3]
        # Padded, since the client reads a small delivery by itself.
        frame = pd.DataFrame({"text": texts, "padding": "x" * 4000})
        frame.to_csv(path := self.folder / f"in/{night}.csv", index=False)
        self.output("-c", UPLOAD, path, f"corpus/in/{night}.csv")
        return dcocluster.run(self.folder / "local.yaml").rows.cluster.tolist()

    def run(self, fault=None):
        """The `fault` strikes as the fit begins. Returns the status and the output."""
        arguments = "run", self.folder / "hosts.yaml", "--scheduler", self.scheduler
        if not fault:
            return ended(self._python("-m", "dcocluster", *arguments))
        trap = "Starting the leaves: pass 2", int(signal.SIGSTOP), 0
        stopped(client := self._python("-m", "tests.failures.interrupt", *trap, *arguments))
        fault()
        client.send_signal(signal.SIGCONT)
        return ended(client)

    def labels(self):
        """Of the latest run, which must be whole."""
        summary = json.loads(self.output("-m", "dcocluster", "info", "s3://corpus/out", "--json"))
        rows = self.output("-c", DOWNLOAD, f"corpus/out/runs/{summary['pipeline']['run']}/rows.csv")
        return pd.read_csv(io.StringIO(rows)).cluster.tolist()

    def output(self, *arguments):
        status, output = ended(self._python(*arguments))
        assert status == 0, output
        return output

    def _python(self, *arguments):
        return self.network.start("client", ["python", *arguments], self.environment)

    def _dask(self, host, *arguments):
        flags = f"--host=[{self.at[host]}]", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        threads = ["--nthreads=1"] * (host != "scheduler")
        return self.network.start(host, ["dask", *arguments, *flags, *threads], self.environment)


def test_nights_across_hosts_that_are_cut_off(tmp_path):
    if not os.environ.get("DCOCLUSTER_MINIO"):
        pytest.skip("`make test-servers` runs this, with a real MinIO")
    with Processes(tmp_path) as processes:
        site = Site(network := Network(processes), tmp_path)
        first = site.deliver(0)
        status, output = site.run()
        assert status == 0, output
        assert "cannot see" not in output
        assert site.labels() == first

        second, route = site.deliver(1), f"unreachable {site.at['minio']}"
        status, output = site.run(lambda: network.on_host("two", f"route add {route}"))
        assert "Traceback" not in output
        assert site.labels() == (first if status else second)
        assert status == 0 or (status == 1 and "S3 has been away" in output), output
        network.on_host("two", f"route del {route}")
        assert site.run()[0] == 0
        assert site.labels() == second

        third = site.deliver(2)
        status, output = site.run(lambda: network.on_switch("link set one down"))
        assert status == 0, output
        assert site.at["one"] in output
        assert site.labels() == third
