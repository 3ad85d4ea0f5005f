"""The scan and the merge of documents, which turn their words into counts and columns."""
