# yaml-language-server: $schema=schema.json
#
# A table of measurements, counts, flags and categories, with the numbers of clusters left to ICL.
# From the repository's root, with a made-up table:
#
#   mkdir -p demo
#   python -c "from dcocluster.datasets import make_mixed as m; m()[0].to_parquet('demo/mixed.parquet')"
#   dcocluster run pipelines/mixed.yaml
version: 1

input:
  sources: ../demo/mixed.parquet

fit:
  model: mixed
  rows: 2:6
  cols: 1:3
  start: fresh # Select again whenever the table changes.

output:
  path: ../demo/mixed
  top: 2
