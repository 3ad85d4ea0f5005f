"""Figures and the HTML page, drawn from a summary and its findings alone."""
