"""Readers take files, and give batches of records or matrices, and notes. Start at `read.py`."""
