"""The papers' block models: their one loop, its starts, selection and maps. Start at `fit.py`.

One iteration of every model is:

- On each chunk of rows: scores = F @ B + offset, S = softmax or argmax of those, V += S.T @ F.
- Centrally, from V alone: the block parameters, the column memberships, and the next B.

F holds the chunk's features, in which every family's log-likelihood is linear: the counts
themselves, x and x² for Gaussian columns, an indicator for each level but the first, and a mask of
missing cells. A family (`_models`) turns V into parameters, and parameters into B. An algorithm is
a choice of soft or hard memberships on each side.

The loop (`loop.py`) is a generator that yields the pass it needs. Starts and the candidates of a
selection are generators too, so `steps.py` can run many of them on one pass.
"""
