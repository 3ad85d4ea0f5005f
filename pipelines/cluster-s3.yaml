# yaml-language-server: $schema=schema.json
#
# The nightly corpus on S3 and a Dask cluster. It needs the s3 extra here and on the workers.
# Credentials come from AWS's usual variables or roles, never from this file.
#
#   CORPUS=s3://bucket/news DASK_SCHEDULER_ADDRESS=tls://scheduler:8786 \
#     dcocluster run pipelines/cluster-s3.yaml
version: 1

input:
  sources: ${CORPUS}/incoming
  text_column: text
  id_column: id

fit:
  rows: ${TOPICS:-20}

output:
  path: ${CORPUS}/clusters
  keep: 14
  parquet: true

cluster:
  scheduler: ${DASK_SCHEDULER_ADDRESS}
