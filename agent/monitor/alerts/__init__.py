"""Alerts: opening and closing them, and telling which belong together."""
