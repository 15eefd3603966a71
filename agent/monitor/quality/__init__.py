"""Checks on the data, before any of it is held against the plant."""
