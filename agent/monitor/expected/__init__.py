"""The power that a healthy array would give, and what that is learned from."""
