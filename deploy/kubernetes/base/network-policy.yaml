# Whoever reaches a Dask scheduler can run code on its workers, so only our own pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dcocluster
spec:
  podSelector: &ours
    matchLabels:
      app.kubernetes.io/name: dcocluster
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: *ours
    # The operator asks the scheduler how many workers it wants.
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
      ports:
        - { protocol: TCP, port: 8787 }
  egress:
    - to:
        - podSelector: *ours
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: kube-system
      ports:
        - { protocol: UDP, port: 53 }
        - { protocol: TCP, port: 53 }
    # The object store. Narrow this to its addresses if you know them.
    - ports:
        - { protocol: TCP, port: 443 }
