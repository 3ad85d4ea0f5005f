"""Which pod this process is in, as its manifest tells it."""

import os

from dcocluster._errors import InputError

POD_VARIABLE, NAMESPACE_VARIABLE = "DCOCLUSTER_POD", "DCOCLUSTER_NAMESPACE"


def own_pod() -> tuple[str, str]:
    """The namespace and the name of the pod in which this process runs."""
    namespace, name = os.environ.get(NAMESPACE_VARIABLE), os.environ.get(POD_VARIABLE)
    if not (namespace and name):
        raise InputError(
            f"cluster.kubernetes is for a run in a pod that sets {POD_VARIABLE} and "
            f"{NAMESPACE_VARIABLE}, as deploy/kubernetes/per-run does. To run on this machine "
            "instead, add --threads or --workers."
        )
    return namespace, name
