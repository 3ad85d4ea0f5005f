"""The result folder: its files, and what they say about the clusters."""
