"""Paths and URLs, scratch files, and the one way to write: a lease, then a commit.

Stores, results, checkpoints, predictions and a pipeline's pointer are all written by `commit.py`:

1. Hold the lease. On a disk it is a system lock. On S3 its holder keeps rewriting it with
   `If-Match`, and another writer takes it over once it has been silent by the server's clock.
2. Stage the new files in a hidden folder with a random name, which no other writer uses.
3. Decide by writing the stage's name in the lease. A writer that was taken over fails here, and has
   changed nothing.
4. Swap: put a marker in the place of the root file, remove the old files, and move the new ones in,
   the root last. An append needs no marker, since the old rows stay readable.

Whoever next takes the lease, or meets the marker, finishes the swap. So each step must be harmless
when a stalled process performs it late:

- A move is a rename or a copy on the server. It fails once its source is gone, and sources go
  before the next step begins. A conditional put would not do: ETags follow content, so an old
  condition can come true again.
- A removal on disk is a rename into the stage. On S3 it is a signed URL that expires before the
  lease can, because MinIO ignores conditions on deletes.

A pipeline holds its output's lease, and those of its store and run within it. They are lost
together.
"""
