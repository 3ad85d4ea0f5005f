"""A fitted model, and what it does: place rows, take edits, and go on to a changed table."""
