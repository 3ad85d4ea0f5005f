"""From a table to rows that can be fitted: checks, column types, features and row weights."""
