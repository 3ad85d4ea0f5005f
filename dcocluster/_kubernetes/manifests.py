"""A run's cluster, whose pods take after the run's own: image, variables, volumes and account."""

from typing import Any

from dask_kubernetes.operator import make_cluster_spec
from distributed import Security

from dcocluster._kubernetes.api import Manifest
from dcocluster._kubernetes.options import KubernetesOptions
from dcocluster._kubernetes.owner import POD_VARIABLE

SCHEDULER_PORT = 8786
_TLS_FOLDER = "/etc/dcocluster-tls"
# The volume that Kubernetes adds for the service account's token.
_TOKEN_VOLUME = "kube-api-access-"
_FROM_POD = (
    "affinity dnsConfig dnsPolicy hostAliases imagePullSecrets nodeSelector priorityClassName "
    "runtimeClassName securityContext serviceAccountName tolerations"
)
_FROM_CONTAINER = "envFrom image imagePullPolicy securityContext workingDir"
_LISTENING = [
    "--protocol=tls",
    # An IPv6 address needs the brackets, and Dask accepts them around any other.
    "--host=[$(DCOCLUSTER_POD_IP)]",
    f"--tls-ca-file={_TLS_FOLDER}/tls.crt",
    f"--tls-cert={_TLS_FOLDER}/tls.crt",
    f"--tls-key={_TLS_FOLDER}/tls.key",
    # It has no TLS, so it stays inside its pod, where `kubectl port-forward` finds it.
    "--dashboard-address=127.0.0.1:8787",
]


def dask_cluster(name: str, run: Manifest, options: KubernetesOptions, workers: int) -> Manifest:
    """The DaskCluster `name`, which belongs to the pod `run`."""
    cluster: Manifest = make_cluster_spec(name, n_workers=workers)
    labels = run["metadata"].get("labels", {})
    cluster["metadata"] |= {
        "ownerReferences": [_reference(run)],
        # The operator hands these to the pods, for network policies. The others would make a Job
        # or a workflow engine take those pods for its own.
        "labels": {key: it for key, it in labels.items() if key.startswith("app.kubernetes.io/")},
    }
    scheduler, worker = cluster["spec"]["scheduler"], cluster["spec"]["worker"]
    service = scheduler["service"]
    service["ports"] = [it for it in service["ports"] if it["port"] == SCHEDULER_PORT]
    scheduler["spec"] = _pod(
        name,
        run,
        options,
        name="scheduler",
        args=[
            *("dask", "scheduler", *_LISTENING, f"--port={SCHEDULER_PORT}"),
            "--preload=dcocluster._kubernetes.watchdog",
        ],
        ports=[{"name": "tcp-comm", "containerPort": SCHEDULER_PORT, "protocol": "TCP"}],
        resources=_resources("500m", options.bytes_of("scheduler_memory")),
    )
    threads, memory = options.worker_threads, options.bytes_of("worker_memory")
    worker["spec"] = _pod(
        name,
        run,
        options,
        name="worker",
        # Kubernetes restarts a dead worker, so it needs no nanny.
        args=[
            *("dask", "worker", *_LISTENING, "--no-nanny", "--no-dashboard"),
            *("--name=$(DASK_WORKER_NAME)", f"--nthreads={threads}", f"--memory-limit={memory}"),
        ],
        resources=_resources(str(threads), memory),
    )
    return cluster


def tls_secret(cluster: Manifest, security: Security) -> Manifest:
    """The certificate that all pods of `cluster` show and trust, which goes when that does."""
    identity = security.get_tls_config_for_role("worker")
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": {"name": cluster["metadata"]["name"], "ownerReferences": [_reference(cluster)]},
        "type": "kubernetes.io/tls",
        "immutable": True,
        "stringData": {"tls.crt": identity["cert"], "tls.key": identity["key"]},
    }


def _pod(cluster: str, run: Manifest, options: KubernetesOptions, **container: Any) -> Manifest:
    spec, own = run["spec"], _own_container(run)
    mounts = [it for it in own.get("volumeMounts", []) if not it["name"].startswith(_TOKEN_VOLUME)]
    volumes = [it for it in spec.get("volumes", []) if it["name"] in {at["name"] for at in mounts}]
    container = _some(own, _FROM_CONTAINER) | container
    container |= {
        "image": options.image or own["image"],
        "env": _environment(cluster, own.get("env", [])),
        "volumeMounts": [*mounts, {"name": cluster, "mountPath": _TLS_FOLDER, "readOnly": True}],
    }
    return _some(spec, _FROM_POD) | {
        "containers": [container],
        "volumes": [*volumes, {"name": cluster, "secret": {"secretName": cluster}}],
        # The scheduler's watchdog needs it.
        "automountServiceAccountToken": container["name"] == "scheduler",
        # They have nothing to save.
        "terminationGracePeriodSeconds": 5,
    }


def _own_container(run: Manifest) -> Manifest:
    """The one that runs this code, among any sidecars."""
    containers: list[Manifest] = run["spec"]["containers"]
    told = (it for it in containers if POD_VARIABLE in {at["name"] for at in it.get("env", [])})
    return next(told, containers[0])


def _environment(cluster: str, inherited: list[Manifest]) -> list[Manifest]:
    added: dict[str, Manifest] = {
        "DCOCLUSTER_CLUSTER": {"value": cluster},
        "DCOCLUSTER_POD_IP": {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}},
        # The operator would give a tcp:// address.
        "DASK_SCHEDULER_ADDRESS": {"value": f"tls://{cluster}-scheduler:{SCHEDULER_PORT}"},
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": {"value": "True"},
    }
    kept = [each for each in inherited if each["name"] not in added]
    return [*kept, *({"name": name, **source} for name, source in added.items())]


def _resources(cpus: str, memory: int) -> Manifest:
    size = f"{memory // 2**20}Mi"
    return {"requests": {"cpu": cpus, "memory": size}, "limits": {"memory": size}}


def _reference(owner: Manifest) -> Manifest:
    return _some(owner, "apiVersion kind") | _some(owner["metadata"], "name uid")


def _some(manifest: Manifest, keys: str) -> Manifest:
    return {key: manifest[key] for key in keys.split() if key in manifest}
