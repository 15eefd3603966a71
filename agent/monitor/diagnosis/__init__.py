"""The likely cause of a loss."""
