"""What is said of clusters, as numbers: terms, examples, agreement and drift."""
