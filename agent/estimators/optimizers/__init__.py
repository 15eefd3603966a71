"""General searches for an optimum or a root."""
