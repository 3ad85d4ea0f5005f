distributed:
  comm:
    require-encryption: true
    tls:
      ca-file: /etc/dask-tls/ca.crt
      scheduler: &identity
        cert: /etc/dask-tls/tls.crt
        key: /etc/dask-tls/tls.key
      worker: *identity
      client: *identity
  scheduler:
    http:
      routes:
        # The operator has no certificate, so it scales the cluster through this API.
        - distributed.http.scheduler.api
        - distributed.http.scheduler.prometheus
        - distributed.http.scheduler.info
        - distributed.http.health
        - distributed.http.statics
