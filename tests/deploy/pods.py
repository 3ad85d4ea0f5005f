"""The pods that Kubernetes and the Dask operator would make from manifests."""

from dataclasses import dataclass


@dataclass
class Pod:
    labels: dict
    spec: dict

    @property
    def container(self):
        (container,) = self.spec["containers"]
        return container


def one(manifests, kind):
    found = [manifest for manifest in manifests if manifest["kind"] == kind]
    assert len(found) <= 1
    return found[0] if found else None


def dask_cluster(manifests):
    """The metadata and the spec of the cluster, whether it is a job's or stands alone."""
    if job := one(manifests, "DaskJob"):
        return job["metadata"], job["spec"]["cluster"]["spec"]
    cluster = one(manifests, "DaskCluster")
    return cluster["metadata"], cluster["spec"]


def pods(manifests):
    """By role: scheduler, worker and run. The operator passes labels down and adds two."""
    metadata, cluster = dask_cluster(manifests)
    labels = {**metadata["labels"], "dask.org/cluster-name": metadata["name"]}
    found = {
        role: Pod({**labels, "dask.org/component": role}, cluster[role]["spec"])
        for role in ("scheduler", "worker")
    }
    if job := one(manifests, "DaskJob"):
        found["run"] = Pod(labels, job["spec"]["job"]["spec"])
    else:
        template = one(manifests, "CronJob")["spec"]["jobTemplate"]["spec"]["template"]
        found["run"] = Pod(template["metadata"]["labels"], template["spec"])
    return found
