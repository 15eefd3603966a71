"""Warnings about values that a site file may hold, but that are probably slips."""
