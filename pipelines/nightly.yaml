# yaml-language-server: $schema=schema.json
#
# A corpus that grows. Each night, new CSV files with the columns id and text arrive in
# $CORPUS/incoming. They are appended, and the clusters carry on under the same numbers.
#
#   CORPUS=/var/lib/dcocluster dcocluster run pipelines/nightly.yaml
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

# With no cluster section, the run uses all cores, or the scheduler at $DASK_SCHEDULER_ADDRESS.
