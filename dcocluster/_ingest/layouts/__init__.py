"""The scan of tables that are not text: wide tables, triplets and SVMlight pairs."""
