"""Preloaded by a run's scheduler, to remove the cluster if the run is killed.

Kubernetes removes what a deleted pod owned. But a pod that was killed for its memory, or by its
node, is not deleted: it stays as a record for as long as its Job.
"""

import os
import threading
import time

from dcocluster import _log
from dcocluster._errors import InputError, RunError
from dcocluster._kubernetes.api import Api
from dcocluster._kubernetes.owner import own_pod

_LOOK_SECONDS = 5


def dask_setup(scheduler: object) -> None:
    """Start the watchdog. Dask calls this once, when the scheduler starts."""
    arguments = Api(own_pod()[0]), os.environ["DCOCLUSTER_CLUSTER"]
    threading.Thread(target=_watch, args=arguments, name="dcocluster-watchdog", daemon=True).start()


def _watch(api: Api, name: str) -> None:
    while True:
        time.sleep(_LOOK_SECONDS)
        try:
            cluster = api.get("DaskCluster", name)
            run = cluster and api.get("Pod", cluster["metadata"]["ownerReferences"][0]["name"])
            if run and run["status"]["phase"] in ("Succeeded", "Failed"):
                api.remove_cluster(name)
        except (InputError, RunError) as error:
            _log.warn(str(error))
