"""A formula for efficiency, learned from a table of systems."""
