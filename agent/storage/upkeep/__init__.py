"""Keeps the record sound: one agent at a time, a bounded size, backups and repair."""
