# Every later release must read this file as it is.
version: 1
input:
  sources: [docs, "s3://bucket/more/*.csv"]
  text_column: [title, body]
  id_column: no
  stop_words: [english, stop.txt]
  min_df: 3
  keep_case: yes
fit:
  rows: 2:10
  cols: [4, 8]
  algorithm: cem
  tol: 1e-4
  seed: ${PIPELINE_SEED:-7}
  start: fresh
  compare_fresh: false
  checkpoint_every: 300
output:
  path: out-$$
  keep: 3
  top: 2
cluster:
  workers: 2
  memory_limit: 2GiB
