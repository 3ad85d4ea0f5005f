"""Why the pods of a cluster do not run, from what Kubernetes says of them."""

from collections.abc import Iterator

from dcocluster._kubernetes.api import Api, Manifest

_UNPULLED = "ErrImagePull", "ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull"
_STARTING = "ContainerCreating", "PodInitializing"


def role_of(part: Manifest) -> str:
    """Tell whether a part of a cluster is the `scheduler` or a `worker`."""
    return str(part["metadata"]["labels"]["dask.org/component"])


def is_running(pod: Manifest) -> bool:
    containers = pod["status"].get("containerStatuses", [])
    return bool(containers) and all("running" in each["state"] for each in containers)


def trouble(api: Api, cluster: str) -> str | None:
    """The cause and the fix, if Kubernetes knows of one. The scheduler's comes first."""
    deployments = api.parts("Deployment", cluster)
    if not deployments:
        return (
            "The Dask operator has made no pods. Check that it runs and watches this namespace. "
            "If it does, its own log has the reason."
        )
    found = [(role_of(it), why) for it in api.parts("Pod", cluster) for why in _of_pod(it)]
    found += [(role_of(it), why) for it in deployments for why in _of_deployment(it)]
    return " ".join("The {} {}".format(*min(found)).split()) if found else None


def _of_deployment(deployment: Manifest) -> Iterator[str]:
    for condition in deployment["status"].get("conditions", []):
        if (condition["type"], condition["status"]) == ("ReplicaFailure", "True"):
            yield (
                f"pod is refused ({_said(condition)}). "
                "Ask for less in cluster.kubernetes, or change the namespace's quota or policy."
            )


def _of_pod(pod: Manifest) -> Iterator[str]:
    role, status, container = role_of(pod), pod["status"], pod["spec"]["containers"][0]
    memory = f"cluster.kubernetes.{role}_memory"
    for condition in status.get("conditions", []):
        if (condition["type"], condition["status"]) == ("PodScheduled", "False"):
            asked = container["resources"]["requests"]
            # What follows is about pods that could be pushed out, and is as long again.
            reason = _said(condition).partition(". ")[0]
            yield (
                f"pod, with {asked['cpu']} CPU and {asked['memory']}, cannot be scheduled "
                f"({reason}). Lower {memory}{' or worker_threads' * (role == 'worker')}, "
                "or add nodes."
            )
    for each in status.get("containerStatuses", []):
        waiting = each["state"].get("waiting", {})
        ended = each["state"].get("terminated") or each.get("lastState", {}).get("terminated")
        if "running" in each["state"]:
            continue
        if waiting.get("reason") in _UNPULLED:
            yield (
                f"image {container['image']} cannot be pulled ({_said(waiting)}). "
                "Check its name and tag, and the pod's imagePullSecrets."
            )
        elif ended and ended.get("reason") == "OOMKilled":
            yield f"ran out of memory. Raise {memory}."
        elif ended:
            yield (
                f"exits with status {ended['exitCode']}. "
                f"Check that {container['image']} has this dcocluster, with the kubernetes extra."
            )
        elif waiting and waiting.get("reason") not in _STARTING:
            yield f"cannot start ({_said(waiting)}). Correct the run's pod, which it takes after."


def _said(state: Manifest) -> str:
    return str(state.get("message") or state.get("reason")).rstrip(".")
