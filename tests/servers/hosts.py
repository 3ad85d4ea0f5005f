"""Hosts on a private network: each is a network namespace with a temporary folder of its own."""

import shutil
import subprocess

import pytest

from tests.failures.processes import said


class Network:
    """A bridge, in namespaces that need no privilege and have no route to anywhere else."""

    def __init__(self, processes):
        self.processes, self.hosts = processes, {}
        self.home = processes.folder / "home"
        self.home.mkdir()
        making = ["unshare", "--user", "--map-root-user", "--net"]
        trial = "ip link add name switch type bridge && ip link add type veth"
        has_tools = all(map(shutil.which, ["unshare", "nsenter", "ip"]))
        if not has_tools or subprocess.run([*making, "sh", "-c", trial]).returncode:
            pytest.skip("network namespaces cannot be made here, or iproute2 is missing")
        self._switch = self._held(making, "ip link add name switch up type bridge")

    def add(self, name):
        """Returns the address of the new host."""
        setup = f"ip link set lo up && mount -t tmpfs none '{self.home}'"
        host = self._held([*_entering(self._switch), "unshare", "--net", "--mount"], setup)
        self.hosts[name], address = host, f"10.99.0.{len(self.hosts) + 1}"
        self.on_switch(
            f"link add name {name} up master switch type veth peer name eth0 netns {host.pid}"
        )
        self.on_host(name, f"address add {address}/24 dev eth0")
        self.on_host(name, "link set eth0 up")
        return address

    def on_switch(self, arguments):
        subprocess.run([*_entering(self._switch), "ip", *arguments.split()], check=True)

    def on_host(self, name, arguments):
        subprocess.run([*_entering(self.hosts[name]), "ip", *arguments.split()], check=True)

    def start(self, name, command, environment):
        """Every host sees another folder under the same path, and works there."""
        folders = dict.fromkeys(["TMPDIR", "DASK_TEMPORARY_DIRECTORY", "HOME"], str(self.home))
        entering = [*_entering(self.hosts[name]), "--mount", "env", f"--chdir={self.home}"]
        return self.processes.start([*entering, *command], environment | folders)

    def _held(self, making, setup):
        """The namespaces last as long as this process."""
        holder = self.processes.start(
            [*making, "sh", "-c", f"{setup} && echo ready && exec sleep 1h"]
        )
        said(holder, "(ready)")
        return holder


def _entering(holder):
    return ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"]
