"""Large real corpora, from Parquet to a report: `python -m benchmarks.large [NAME...]`.

The peers need `pip install faiss-cpu onnxruntime evoc`, and download MiniLM. Every method runs in a
process of its own, on one thread. DCOCLUSTER_CORPORA may list some of the corpora.
"""

import sys

from benchmarks.large import parts

BENCHMARKS = {
    each.__name__: each for each in (parts.ours, parts.minilm, parts.cluster, parts.stability)
}

if set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"{__doc__}\nThe names are {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
