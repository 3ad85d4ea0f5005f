"""The Kubernetes manifests, as Kustomize renders them."""

import copy
import re
import shutil

import jsonschema
import kubernetes_validate
import pytest

from dcocluster import __version__
from tests.deploy.pods import dask_cluster, one, pods
from tests.failures.processes import ROOT

KUBERNETES = "1.33"
FOLDERS = sorted(path.name for path in (ROOT / "deploy/kubernetes").iterdir())


def strict(schema):
    """The API server drops unknown fields in silence. Here they are errors."""
    if isinstance(schema, list):
        return [strict(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {key: strict(value) for key, value in schema.items()}
    if schema.get("type") == "object" and "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


def validate(manifest, dask_schemas):
    if manifest["apiVersion"] == "kubernetes.dask.org/v1":
        schema = dask_schemas[manifest["kind"]]
        assert set(manifest) == {"apiVersion", "kind", "metadata", "spec"}
        jsonschema.Draft7Validator(strict(schema["properties"]["spec"])).validate(manifest["spec"])
    else:
        kubernetes_validate.validate(manifest, KUBERNETES, strict=True)


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_manifest_fits_its_schema(render, dask_schemas, folder):
    assert len(render(folder)) >= 6
    for manifest in render(folder):
        validate(manifest, dask_schemas)


def test_the_validation_finds_a_misspelt_field(render, dask_schemas):
    manifests = copy.deepcopy(render("nightly"))
    for pod in pods(manifests).values():
        pod.container["resource"] = pod.container.pop("resources")
    for kind in ("CronJob", "DaskCluster"):
        with pytest.raises(jsonschema.ValidationError, match="'resource' was unexpected"):
            validate(one(manifests, kind), dask_schemas)


@pytest.mark.parametrize("folder", ["nightly", "job"])
def test_pods_are_confined_and_find_each_other(render, folder):
    manifests = render(folder)
    policy = one(manifests, "NetworkPolicy")["spec"]["podSelector"]["matchLabels"]
    account = one(manifests, "ServiceAccount")
    assert account["automountServiceAccountToken"] is False
    assert one(manifests, "Secret") is None
    for role, pod in pods(manifests).items():
        assert policy.items() <= pod.labels.items()
        assert pod.spec["serviceAccountName"] == account["metadata"]["name"]
        assert pod.spec["securityContext"]["runAsNonRoot"]
        assert pod.container["securityContext"]["readOnlyRootFilesystem"]
        assert pod.container["resources"]["limits"]["memory"]
        assert ("livenessProbe" in pod.container) == (role != "run")
    selector = dask_cluster(manifests)[1]["scheduler"]["service"]["selector"]
    selected = [
        role for role, pod in pods(manifests).items() if selector.items() <= pod.labels.items()
    ]
    assert selected == ["scheduler"]


def test_nights_do_not_overlap_and_the_cluster_scales(render):
    manifests = render("nightly")
    assert one(manifests, "CronJob")["spec"]["concurrencyPolicy"] == "Forbid"
    assert one(manifests, "DaskAutoscaler")["spec"]["cluster"] == dask_cluster(manifests)[0]["name"]


def test_the_one_off_job_leaves_nothing_running(render):
    kinds = {manifest["kind"] for manifest in render("job")}
    assert kinds & {"CronJob", "DaskAutoscaler", "DaskCluster", "DaskJob"} == {"DaskJob"}


def test_every_file_names_the_image_of_this_release():
    texts = [path.read_text() for path in (ROOT / "deploy").rglob("*") if path.is_file()]
    assert set(re.findall(r"dcocluster:(\d\S*)", "\n".join(texts))) == {__version__}


def test_the_overlay_in_the_manual_reaches_every_pod(render, tmp_path):
    manual = (ROOT / "docs/deploy.md").read_text()
    overlay = re.search(r"```yaml\n(namespace:.*?)```", manual, re.DOTALL)[1]
    shutil.copytree(ROOT / "deploy/kubernetes", tmp_path, dirs_exist_ok=True)
    for folder in ("nightly", "job"):
        (mine := tmp_path / f"my-{folder}").mkdir()
        (mine / "kustomization.yaml").write_text(overlay.replace("nightly", folder))
        manifests = render(mine)
        assert {manifest["metadata"]["namespace"] for manifest in manifests} == {"dcocluster"}
        images = {pod.container["image"] for pod in pods(manifests).values()}
        assert images == {f"registry.example/dcocluster:{__version__}"}
        maps = {it["metadata"]["name"]: it["data"] for it in manifests if "data" in it}
        assert maps["dcocluster-environment"]["CORPUS"] == "s3://news/corpus"
