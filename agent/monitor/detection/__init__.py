"""Finding that something is wrong."""
