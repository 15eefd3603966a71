"""What each page says, before it is laid out."""
