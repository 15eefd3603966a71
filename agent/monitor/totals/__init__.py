"""Judges a history that has only each day's energy."""
