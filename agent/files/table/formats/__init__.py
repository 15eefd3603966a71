"""What a file may be beside plain UTF-8 text."""
