"""Today's and tomorrow's power, by the hour."""
