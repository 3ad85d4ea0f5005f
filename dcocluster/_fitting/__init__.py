"""The one fitting loop, what it starts from, and the choice of the numbers of clusters."""
