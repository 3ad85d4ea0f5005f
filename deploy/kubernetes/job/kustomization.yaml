# One run, on a cluster of its own that the operator removes afterwards. Its pods are those of the
# nightly run, which are copied in and not applied themselves.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../nightly
  - job.yaml

patches:
  - target: { kind: CronJob|DaskAutoscaler|DaskCluster }
    patch: |
      - op: add
        path: /metadata/annotations/config.kubernetes.io~1local-config
        value: "true"

replacements:
  - source: { kind: CronJob, fieldPath: spec.jobTemplate.spec.template.spec }
    targets:
      - select: { kind: DaskJob }
        fieldPaths: [spec.job.spec]
  - source: { kind: DaskCluster, fieldPath: spec }
    targets:
      - select: { kind: DaskJob }
        fieldPaths: [spec.cluster.spec]
  - source: { kind: DaskJob, fieldPath: metadata.name }
    targets:
      - select: { kind: DaskJob }
        fieldPaths: ["spec.cluster.spec.scheduler.service.selector.[dask.org/cluster-name]"]
