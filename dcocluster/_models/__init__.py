"""The mathematics, one family of distributions per file.

Shapes use n rows, d columns, g row clusters and m column clusters.
"""
