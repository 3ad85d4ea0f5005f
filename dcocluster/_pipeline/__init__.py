"""Pipeline files, and runs of them that are safe to repeat."""
