"""The orientation throughout a steady velocity field, by tracing back from each point."""
