"""A table as row chunks, wherever its values are kept."""
