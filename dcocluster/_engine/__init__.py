"""The engine runs jobs over the chunks of a table, on threads or on Dask workers.

One `Runner` does the work in either place. A `View` is a recipe for chunks: workers read their own
from the store, keep what fits in their cache, and stream the rest.

On a cluster, a pass is one task on each worker, over a contiguous share of the chunks that follows
its speed (`shares.py`). Weights go out and sums come back through a tree with four branches, so no
process handles more than a few copies. Workers keep no state of the rows, so one may join or drop
out at any time (`workers.py`), and a checkpoint is the central state alone. The starts of a block
model need many passes over a small sample, so they run as whole tasks (`Engine.run_beside`).

The answer is the same everywhere, for these reasons:

- The boundaries of chunks depend on the table alone.
- Each chunk's sums are rounded to 64-bit fixed point before any merge, so their order cannot
  matter.
- Random draws are keyed by the seed and a row's position.
- BLAS and OpenMP are held to one thread, and the central step is parallel only over slices of
  columns whose boundaries depend on the width alone.
- Arrays that come off the wire are realigned, since NumPy adds unaligned values in another order.

`kernels.py` is Numba without the GIL, and `simd.py` gives it vector types that hold a row's scores
in registers. A chunk goes through three loops in turn: the product, the softmax and the sums. That
is faster than running all three on a few rows at a time, because the weights and the sums then do
not compete for the cache. Large arrays come from a pool (`buffers.py`): on a virtual machine,
faulting in fresh pages can cost more than the pass.
"""
