"""Devices with a web interface, each described by a profile of paths into its JSON replies."""
