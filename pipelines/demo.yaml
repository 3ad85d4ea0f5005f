# yaml-language-server: $schema=schema.json
#
# The demo corpus: SciPy's own docstrings. From the repository's root:
#
#   python -c "from dcocluster.datasets import write_demo_corpus as w; w('demo/docs.csv')"
#   dcocluster run pipelines/demo.yaml
version: 1

input:
  sources: ../demo/docs.csv # Relative to this file.
  text_column: text
  id_column: id
  label_column: label

fit:
  rows: 8

output:
  path: ../demo/pipeline
