"""From records or matrices to blocks of rows: documents, wide tables and triplets."""
