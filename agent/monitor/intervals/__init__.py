"""Readings as arrays: a local day's samples, and their half-hour means."""
