apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: dcocluster
spec:
  cluster: dcocluster
  minimum: 0
  maximum: 8
