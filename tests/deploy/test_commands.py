"""The commands of the containers and of the systemd unit, run as local processes.

Only addresses and paths are changed: every port is a free one on loopback, and every mount a
temporary folder.
"""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from http.client import HTTPConnection
from pathlib import Path

import pytest
import yaml

from tests.deploy.pods import dask_cluster, pods
from tests.failures.processes import ROOT, ended, free_port, said, write_certificates
from tests.pipeline.projects import PIPELINES, Project
from tests.s3 import s3_bucket  # noqa: F401

pytestmark = pytest.mark.slow

DEPLOY = ROOT / "deploy"
ONE_KERNEL = """
import numpy
from dcocluster._engine import kernels

kernels.from_fixed(numpy.ones(1, int), 1.0, numpy.ones(1))
"""


class Machine:
    """Rewrites a container's view of the world into this machine's."""

    def __init__(self, scheduler_host, mounts):
        self.ports = {port: free_port() for port in (8786, 8787, 8788)}
        self._changes = {
            f"//{scheduler_host}:": "//127.0.0.1:",
            "0.0.0.0": "127.0.0.1",
            **{str(port): str(free) for port, free in self.ports.items()},
            **{path: str(folder) for path, folder in mounts.items()},
        }

    def __call__(self, text):
        pattern = "|".join(map(re.escape, self._changes))
        return re.sub(pattern, lambda found: self._changes[found[0]], text)

    def start(self, processes, command, environment=()):
        environment = {name: self(value) for name, value in dict(environment).items()}
        # Without it, a worker listens on every address.
        if command[:2] == ["dask", "worker"]:
            command = [*command, "--host=127.0.0.1"]
        return processes.start(map(self, command), environment)

    def get(self, port, path):
        connection = HTTPConnection("127.0.0.1", self.ports[port])
        connection.request("GET", path)
        response = connection.getresponse()
        assert response.status == 200
        return response.read()


def expand(text, environment):
    return re.sub(r"\$\((\w+)\)", lambda found: environment[found[1]], text)


def environment_of(pod, config_maps):
    """As the kubelet builds it, with the name that the operator gives a worker."""
    environment = {"DASK_WORKER_NAME": "worker-0"}
    for source in pod.container["envFrom"]:
        if "configMapRef" in source:
            environment |= config_maps[source["configMapRef"]["name"]]
    for variable in pod.container.get("env", []):
        if "value" in variable:
            environment[variable["name"]] = expand(variable["value"], environment)
        else:
            field = variable["valueFrom"]["fieldRef"]["fieldPath"]
            label = re.fullmatch(r"metadata.labels\['(.*)'\]", field)[1]
            environment[variable["name"]] = pod.labels[label]
    return environment


def assert_result(project):
    summary = project.json("summary")
    assert (summary["n_rows"], summary["n_row_clusters"]) == (330, 20)


@pytest.mark.parametrize("folder", ["nightly", "job"])
def test_kubernetes(render, processes, cli, monkeypatch, tmp_path, s3_bucket, folder):  # noqa: F811
    manifests, project = render(folder), Project(cli, monkeypatch, f"{s3_bucket}/corpus")
    project.deliver("a.csv", slice(0, 330))
    maps = {it["metadata"]["name"]: it["data"] for it in manifests if it["kind"] == "ConfigMap"}
    metadata, cluster = dask_cluster(manifests)
    service = {port["name"]: port["port"] for port in cluster["scheduler"]["service"]["ports"]}
    write_certificates(tmp_path / "tls")
    (tmp_path / "files").mkdir()

    started, machine = {}, None
    for role, pod in pods(manifests).items():
        mounts = {it["mountPath"]: tmp_path / it["name"] for it in pod.container["volumeMounts"]}
        assert set(mounts) == {"/etc/dcocluster", "/etc/dask-tls", "/tmp"}
        if machine is None:
            mounts["s3://my-bucket"] = s3_bucket
            machine = Machine(f"{metadata['name']}-scheduler", mounts)
            volumes = {volume["name"]: volume for volume in pod.spec["volumes"]}
            for name, text in maps[volumes["files"]["configMap"]["name"]].items():
                (tmp_path / "files" / name).write_text(machine(text))
        environment = environment_of(pod, maps)
        command = [expand(argument, environment) for argument in pod.container["args"]]
        started[role] = machine.start(processes, command, environment)

    status, log = ended(started["run"])
    assert status == 0, log
    assert json.loads(log.partition("\n")[0])["level"] == "info"
    assert_result(project)
    assert project.json("manifest")["settings"]["cluster"]["scheduler"].startswith("tls://")
    for role in ("scheduler", "worker"):
        container = pods(manifests)[role].container
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        for probe in (value for key, value in container.items() if key.endswith("Probe")):
            assert machine.get(ports[probe["httpGet"]["port"]], probe["httpGet"]["path"]) == b"ok"
    # What the operator asks when it scales the cluster.
    assert "workers" in json.loads(
        machine.get(service["http-dashboard"], "/api/v1/adaptive_target")
    )


def test_compose(processes, cli, monkeypatch, tmp_path):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    project = Project(cli, monkeypatch, str(tmp_path / "corpus"))
    project.deliver("a.csv", slice(0, 330))
    monkeypatch.delenv("TOPICS")
    data, pipelines = (volume.rpartition("}")[2] for volume in services["pipeline"]["volumes"])
    source, target, _ = pipelines.split(":")
    machine = Machine("scheduler", {data[1:]: project.path, target: DEPLOY / source})

    def start(name):
        service = services[name]
        return machine.start(processes, service["command"], service.get("environment", {}))

    said(start("scheduler"), "(Scheduler at)")
    _, *check = services["scheduler"]["healthcheck"]["test"]
    assert ended(machine.start(processes, check, {"no_proxy": "127.0.0.1"}))[0] == 0
    start("worker")
    status, log = ended(start("pipeline"))
    assert status == 0, log
    assert_result(project)
    assert all(
        port.startswith("127.0.0.1:") for it in services.values() for port in it.get("ports", [])
    )


def test_systemd(systemd_analyze, processes, cli, monkeypatch, tmp_path):
    project = Project(cli, monkeypatch, str(tmp_path / "corpus"))
    project.deliver("a.csv", slice(0, 330))
    monkeypatch.delenv("TOPICS")
    mounts = {
        "/opt/dcocluster/bin": Path(sys.executable).parent,
        "/etc/dcocluster": PIPELINES,
        "/var/lib/dcocluster": project.path,
        "/var/cache/dcocluster": tmp_path / "cache",
    }
    machine, units = Machine("", mounts), []
    for unit in (DEPLOY / "systemd").iterdir():
        units.append(tmp_path / unit.name)
        units[-1].write_text(machine(unit.read_text()))
    verified = subprocess.run([systemd_analyze, "verify", *units], capture_output=True, text=True)
    assert verified.returncode == 0, verified.stderr
    assert "dcocluster" not in verified.stderr

    service = (DEPLOY / "systemd/dcocluster.service").read_text()
    command = shlex.split(re.search(r"^ExecStart=(.*)", service, re.MULTILINE)[1])
    environment = dict(re.findall(r"^Environment=(\w+)=(.*)", service, re.MULTILINE))
    # To fill an empty cache would take half a minute, so one kernel shows where they all go.
    cache = {"NUMBA_CACHE_DIR": environment.pop("NUMBA_CACHE_DIR")}
    status, log = ended(machine.start(processes, command, environment))
    assert status == 0, log
    assert_result(project)
    assert ended(machine.start(processes, ["python", "-c", ONE_KERNEL], cache)) == (0, "")
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_the_dockerfile_agrees_with_the_package_and_the_manifests(render, processes):
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    kept = re.findall(r"^!([^/\n]*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copied = [
        it for line in re.findall(r"^COPY (\w.*) \S+", dockerfile, re.M) for it in line.split()
    ]
    assert sorted(copied) == sorted(kept)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {project["readme"], project["name"], "pyproject.toml"} == set(copied)
    extras = re.search(r"ARG EXTRAS=(.*)", dockerfile)[1].split(",")
    assert set(extras) <= set(project["optional-dependencies"])
    users = {pod.spec["securityContext"]["runAsUser"] for pod in pods(render("job")).values()}
    assert users == {int(re.search(r"^USER (\d+)", dockerfile, re.M)[1])} != {0}
    status, log = ended(processes.start(json.loads(re.search(r"^CMD (.*)", dockerfile, re.M)[1])))
    assert (status, "Usage" in log) == (0, True)
