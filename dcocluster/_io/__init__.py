"""Paths and URLs, and the one way to write: a lease, then a commit."""
