# A standing Dask cluster that grows with the work, and has no workers between runs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../base
  - autoscaler.yaml
  - cluster.yaml
