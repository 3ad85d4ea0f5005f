"""One function for each job: the only place that opens, prepares, fits and writes."""
