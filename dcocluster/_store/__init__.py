"""The Zarr store: a table on disk or on S3, in the encoding of AnnData."""
