"""The few requests that a run makes of Kubernetes. The Role in deploy/ allows just these."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import httpx
import kr8s
from kr8s.objects import Deployment, Pod, Secret, new_class

from dcocluster._errors import InputError, RunError
from dcocluster._outages import patience

Manifest = dict[str, Any]
Answer = TypeVar("Answer")

_KINDS = {
    "DaskCluster": new_class("DaskCluster", "kubernetes.dask.org/v1", asyncio=False),
    "Deployment": Deployment,
    "Pod": Pod,
    "Secret": Secret,
}
_REQUEST_SECONDS, _RETRY_SECONDS = 15, 1


class Api:
    """One namespace, under the pod's service account. A passing outage is ridden out."""

    def __init__(self, namespace: str) -> None:
        self.namespace = namespace

    def get(self, kind: str, name: str) -> Manifest | None:
        def fetch() -> Manifest | None:
            found = self._object({"kind": kind, "metadata": {"name": name}})
            with suppress(kr8s.NotFoundError):
                found.refresh()
                return dict(found.raw.to_dict())
            return None

        return self._ask("get", kind, fetch)

    def parts(self, kind: str, cluster: str) -> list[Manifest]:
        """What the operator has made for `cluster`, but for that which is being removed."""
        where = {"namespace": self.namespace, "label_selector": f"dask.org/cluster-name={cluster}"}
        found = self._ask("list", kind, lambda: [*self._api.get(_KINDS[kind], raw=True, **where)])
        return [each for each in found if "deletionTimestamp" not in each["metadata"]]

    def create(self, manifest: Manifest) -> None:
        self._ask("create", manifest["kind"], lambda: self._object(manifest).create())

    def remove_cluster(self, name: str) -> None:
        """Delete it in the foreground, so that its pods go even if the operator is not there."""
        cluster = {"kind": "DaskCluster", "metadata": {"name": name}}
        with suppress(kr8s.NotFoundError):
            self._ask("delete", "DaskCluster", lambda: self._object(cluster).delete("Foreground"))

    @cached_property
    def _api(self) -> Any:
        try:
            # It warns of each Kubernetes that is newer than itself. These requests do not change.
            with warnings.catch_warnings(action="ignore"):
                api = kr8s.api()
        except ValueError:
            raise InputError(
                "This pod has no token for Kubernetes. Set automountServiceAccountToken: true."
            ) from None
        api.timeout = _REQUEST_SECONDS
        return api

    def _object(self, manifest: Manifest) -> Any:
        return _KINDS[manifest["kind"]](manifest, namespace=self.namespace, api=self._api)

    def _ask(self, verb: str, kind: str, request: Callable[[], Answer]) -> Answer | Any:
        deadline = time.monotonic() + patience()
        while True:
            try:
                return request()
            except kr8s.ServerError as error:
                status, reason = error.response.status_code, str(error).partition("\n")[0]
                if status == httpx.codes.CONFLICT:
                    # Names are random, so an earlier attempt arrived and its answer was lost.
                    return None
                if status < 500 and status != httpx.codes.TOO_MANY_REQUESTS:
                    raise self._refusal(verb, kind, status, reason) from None
            except (httpx.TransportError, kr8s.APITimeoutError, OSError) as error:
                reason = str(error) or type(error).__name__
            if time.monotonic() > deadline:
                raise RunError(
                    f"Kubernetes' API has not answered for {patience():g} s ({reason}). "
                    "Check that the network policy lets this pod reach it."
                )
            time.sleep(_RETRY_SECONDS)

    def _refusal(self, verb: str, kind: str, status: int, reason: str) -> InputError:
        if status == httpx.codes.NOT_FOUND and kind == "DaskCluster":
            return InputError(
                "This Kubernetes has no Dask operator. "
                "Install it with Helm, as https://kubernetes.dask.org describes."
            )
        # A quota or a policy forbids too, in other words.
        if status == httpx.codes.FORBIDDEN and f"cannot {verb} resource" in reason:
            return InputError(
                f"This pod's service account may not {verb} {kind.lower()}s in the namespace "
                f"{self.namespace}. Bind it to the Role in deploy/kubernetes/per-run/rbac.yaml."
            )
        return InputError(
            f"Kubernetes refused to {verb} a {kind} ({reason}). "
            f"Check the quotas and policies of the namespace {self.namespace}."
        )
