"""One reader for each file format, over shared decompression and decoding."""
