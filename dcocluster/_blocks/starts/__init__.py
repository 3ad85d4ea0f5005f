"""From a problem to the best first model."""
