"""The agent's time, and what is done while it is in doubt."""
