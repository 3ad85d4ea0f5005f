# A scheduler and two workers on one machine. $CORPUS is a folder that holds incoming/.
#
#   export CORPUS=$PWD/corpus RUN_AS=$(id -u):$(id -g)
#   docker compose --file deploy/compose.yaml build scheduler
#   docker compose --file deploy/compose.yaml run --rm pipeline
name: dcocluster

x-common: &common
  image: dcocluster:0.1.0
  pull_policy: never
  user: ${RUN_AS:-10001}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    <<: *common
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [dask, scheduler, --host=0.0.0.0, --port=8786, "--dashboard-address=0.0.0.0:8787"]
    # Only the dashboard leaves the Compose network, and only to this machine.
    ports: ["127.0.0.1:8787:8787"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')
      interval: 5s
      start_period: 60s
    mem_limit: 1g
    restart: unless-stopped

  worker:
    <<: *common
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nthreads=2
      - --no-nanny
      - --dashboard-address=0.0.0.0:8788
    volumes: ["${CORPUS:?Set CORPUS to a folder}:/data"]
    depends_on:
      scheduler: { condition: service_healthy }
    deploy:
      replicas: 2
    cpus: 2
    mem_limit: 4g
    restart: unless-stopped

  pipeline:
    <<: *common
    profiles: [run]
    command: [dcocluster, run, /pipelines/nightly.yaml]
    environment:
      CORPUS: /data
      DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
    volumes: ["${CORPUS:?Set CORPUS to a folder}:/data", "../pipelines:/pipelines:ro"]
    depends_on: [worker]
    # Time to save a checkpoint.
    stop_grace_period: 1m
