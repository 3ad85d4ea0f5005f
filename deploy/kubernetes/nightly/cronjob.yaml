apiVersion: batch/v1
kind: CronJob
metadata:
  name: dcocluster
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 21600
  jobTemplate:
    spec:
      # A retry resumes from the checkpoint.
      backoffLimit: 3
      activeDeadlineSeconds: 72000
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions:
              - { type: DisruptionTarget, status: "True" }
      template:
        metadata:
          labels:
            app.kubernetes.io/name: dcocluster
            dask.org/cluster-name: dcocluster
        spec:
          restartPolicy: Never
          serviceAccountName: dcocluster
          # Time to save a checkpoint.
          terminationGracePeriodSeconds: 60
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            seccompProfile: { type: RuntimeDefault }
          volumes:
            - { name: files, configMap: { name: dcocluster-files } }
            - { name: tls, secret: { secretName: dcocluster-tls, defaultMode: 288 } } # 0440
            - { name: tmp, emptyDir: {} }
          containers:
            - name: run
              image: dcocluster:0.1.0
              args: [dcocluster, run, /etc/dcocluster/pipeline.yaml]
              env:
                - name: CLUSTER
                  valueFrom: { fieldRef: { fieldPath: "metadata.labels['dask.org/cluster-name']" } }
                - { name: DASK_SCHEDULER_ADDRESS, value: "tls://$(CLUSTER)-scheduler:8786" }
                # The scheduler's pod may still be starting.
                - { name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 300s }
              envFrom:
                - configMapRef: { name: dcocluster-environment }
                - secretRef: { name: dcocluster-s3, optional: true }
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { memory: 4Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: files, mountPath: /etc/dcocluster, readOnly: true }
                - { name: tls, mountPath: /etc/dask-tls, readOnly: true }
                - { name: tmp, mountPath: /tmp }
