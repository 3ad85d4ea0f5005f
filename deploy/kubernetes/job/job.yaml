apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dcocluster-once
  labels:
    app.kubernetes.io/name: dcocluster
# kustomization.yaml fills these in.
spec:
  job:
    spec: {}
  cluster:
    spec: {}
