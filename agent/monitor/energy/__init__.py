"""A day's energy and its IEC 61724-1 figures."""
