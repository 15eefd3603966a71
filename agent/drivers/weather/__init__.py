"""Weather from a remote service."""
