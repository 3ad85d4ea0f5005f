"""Topics of counts, in one sequence: grow leaves, pass over all rows, link, cut. See `fit.py`."""
