"""From a table to a problem: checks, column types, features and a sample."""
