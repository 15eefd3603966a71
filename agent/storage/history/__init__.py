"""The record's past: reading its facts in order, renaming a device, importing history."""
