"""What carries the record to the outside."""
