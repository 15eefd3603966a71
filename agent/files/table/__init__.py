"""Any table, in any encoding and layout, as columns of numbers and times."""
