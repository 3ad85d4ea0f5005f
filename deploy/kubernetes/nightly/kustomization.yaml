# The standing cluster, and a run on it every night.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../cluster
  - cronjob.yaml
