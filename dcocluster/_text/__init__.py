"""From documents to counts of terms."""
