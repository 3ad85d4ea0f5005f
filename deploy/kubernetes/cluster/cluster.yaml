apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: dcocluster
  labels:
    # The operator copies this to the pods, where the network policy looks for it.
    app.kubernetes.io/name: dcocluster
spec:
  scheduler:
    spec:
      serviceAccountName: dcocluster
      securityContext: &pod-security
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      volumes: &volumes
        - { name: files, configMap: { name: dcocluster-files } }
        - { name: tls, secret: { secretName: dcocluster-tls, defaultMode: 288 } } # 0440
        - { name: tmp, emptyDir: {} }
      containers:
        - name: scheduler
          image: dcocluster:0.1.0
          args:
            - dask
            - scheduler
            - --protocol=tls
            - --host=0.0.0.0
            - --port=8786
            - --dashboard-address=0.0.0.0:8787
          envFrom:
            - configMapRef: { name: dcocluster-environment }
          # The operator finds the ports by these names.
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          startupProbe: &starting
            httpGet: { path: /health, port: http-dashboard }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe: &healthy
            httpGet: { path: /health, port: http-dashboard }
            periodSeconds: 20
            timeoutSeconds: 15
            failureThreshold: 6
          livenessProbe: *healthy
          # Each pass's sums travel through the scheduler.
          resources:
            requests: { cpu: 500m, memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts: &mounts
            - { name: files, mountPath: /etc/dcocluster, readOnly: true }
            - { name: tls, mountPath: /etc/dask-tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: dcocluster
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
  worker:
    replicas: 2
    spec:
      serviceAccountName: dcocluster
      securityContext: *pod-security
      volumes: *volumes
      containers:
        - name: worker
          image: dcocluster:0.1.0
          # Kubernetes restarts a dead worker, so it needs no nanny.
          args:
            - dask
            - worker
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=4
            - --memory-limit=8GiB
            - --no-nanny
            - --dashboard-address=0.0.0.0:8788
          env:
            - name: CLUSTER
              valueFrom: { fieldRef: { fieldPath: "metadata.labels['dask.org/cluster-name']" } }
            # The operator would set this to a tcp:// address.
            - { name: DASK_SCHEDULER_ADDRESS, value: "tls://$(CLUSTER)-scheduler:8786" }
          envFrom:
            - configMapRef: { name: dcocluster-environment }
            - secretRef: { name: dcocluster-s3, optional: true }
          ports:
            - { name: http-dashboard, containerPort: 8788, protocol: TCP }
          startupProbe: *starting
          livenessProbe: *healthy
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { memory: 8Gi }
          securityContext: *container-security
          volumeMounts: *mounts
