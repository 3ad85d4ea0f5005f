"""The block models of the papers: starts, the one loop, selection and maps."""
