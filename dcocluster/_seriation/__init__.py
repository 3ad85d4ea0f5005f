"""PB-Clus: order the rows of a table by their common neighbours, and cut clusters."""
