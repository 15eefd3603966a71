"""Which column of a logger's export holds what, by its header and by its values."""
