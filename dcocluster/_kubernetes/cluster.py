"""Make a run's cluster, wait for it, and remove it.

dask-kubernetes' `KubeCluster` is not used: it cannot speak TLS, and waits for ever for a pod that
cannot start.
"""

import concurrent.futures
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client, Security
from distributed.comm.addressing import unparse_host_port

from dcocluster import _log
from dcocluster._engine.link import POLL_SECONDS, Link, OwnLink
from dcocluster._errors import InputError, RunError
from dcocluster._kubernetes.api import Api, Manifest
from dcocluster._kubernetes.manifests import SCHEDULER_PORT, dask_cluster, tls_secret
from dcocluster._kubernetes.options import KubernetesOptions
from dcocluster._kubernetes.owner import own_pod
from dcocluster._kubernetes.troubles import is_running, role_of, trouble
from dcocluster._wording import counted

_CONNECT_SECONDS, _OPERATOR_SECONDS = 5, 20


@contextmanager
def run_cluster(options: KubernetesOptions, workers: int) -> Iterator[Link]:
    """A link to a new cluster, once its scheduler and one of its workers run."""
    namespace, pod = own_pod()
    api, name = Api(namespace), f"dcocluster-{uuid.uuid4().hex[:8]}"
    security = Security.temporary()
    manifest = dask_cluster(name, _existing(api, "Pod", pod), options, workers)
    api.create(manifest)
    try:
        api.create(tls_secret(_existing(api, "DaskCluster", name), security))
        _log.note(
            f"Starting the cluster {name}: {counted(workers, 'worker')} with "
            f"{counted(options.worker_threads, 'thread')} and {options.worker_memory} each."
        )
        yield _ClusterLink(api, name, security, options.start_timeout)
        # The work is done, and must not be lost over a remark.
        with suppress(InputError, RunError):
            if why := trouble(api, name):
                _log.warn(f"Not all of the cluster took part. {why}")
    finally:
        try:
            _let_the_operator_finish(api, name)
            api.remove_cluster(name)
        except (InputError, RunError) as error:
            _log.warn(f"The cluster {name} stays until this pod is deleted. {error}")


def _let_the_operator_finish(api: Api, name: str) -> None:
    """Wait until the worker group has an owner, or a deletion would leave it behind."""
    deadline = time.monotonic() + _OPERATOR_SECONDS
    with suppress(InputError):
        while time.monotonic() < deadline and "status" in (api.get("DaskCluster", name) or {}):
            if "worker" in map(role_of, api.parts("Deployment", name)):
                return
            time.sleep(POLL_SECONDS)


def _existing(api: Api, kind: str, name: str) -> Manifest:
    if (found := api.get(kind, name)) is None:
        raise RunError(f"The namespace {api.namespace} has no {kind} {name}. Was it deleted?")
    return found


class _ClusterLink(OwnLink):
    """Asks Kubernetes where the scheduler is now, and what is wrong when it has waited in vain."""

    def __init__(self, api: Api, name: str, security: Security, seconds: float) -> None:
        self._api, self._name, self.worker_seconds = api, name, seconds
        deadline = time.monotonic() + seconds
        while len(addresses := self._addresses()) < 2:
            if time.monotonic() > deadline:
                raise self._failure(f"The cluster did not start in {seconds:g} s.")
            time.sleep(POLL_SECONDS)
        super().__init__(addresses["scheduler"], _CONNECT_SECONDS, security)

    def lost(self) -> RunError:
        return self._failure("The scheduler does not answer.")

    def deserted(self, how: str) -> RunError:
        return self._failure(f"No worker {how} the cluster in {self.worker_seconds:g} s.")

    def _dial(self) -> concurrent.futures.Future[Client]:
        # A scheduler that was evicted comes back at another address.
        self._address = self._addresses().get("scheduler", self._address)
        return super()._dial()

    def _addresses(self) -> dict[str, str]:
        """The address of each role of the cluster that has a running pod."""
        return {
            role_of(pod): f"tls://{unparse_host_port(pod['status']['podIP'], SCHEDULER_PORT)}"
            for pod in self._api.parts("Pod", self._name)
            if is_running(pod) and "podIP" in pod["status"]
        }

    def _failure(self, what: str) -> RunError:
        unknown = (
            f"See `kubectl -n {self._api.namespace} get events`, check the network policy, "
            "or raise cluster.kubernetes.start_timeout."
        )
        return RunError(f"{what} {trouble(self._api, self._name) or unknown}")
