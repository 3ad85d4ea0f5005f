"""Ingest turns what the readers give into a store. Start at `ingest.py`.

The client only plans and adds up counts. Each other step is a set of tasks, which leave Arrow files
for each other in a scratch folder.

1. Plan (`plan.py`) tells the format and the roles of the columns from the first records, and cuts
   the files into partitions that depend on the files alone.
2. Scan (`scan.py`) reads each partition. Text is counted under a vocabulary of the partition's own
   (`text/`), and a table's cells are parsed but not yet given a type (`layouts/`).
3. Merge agrees on the columns. Terms are merged bucket by bucket, so that the rare words never meet
   in one process (`text/merge.py`). `stack.py` lines up the columns of all that is not text.
4. Write (`write.py`) has each task write the Zarr chunks that its rows fill. Chunks that two tasks
   share are stitched afterwards, so that none has two writers.
"""
