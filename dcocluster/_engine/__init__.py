"""Passes over row chunks, on threads or on a Dask cluster."""
