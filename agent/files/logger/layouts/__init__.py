"""From files, in whatever layout, to series with times."""
