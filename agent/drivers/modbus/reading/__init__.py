"""From registers in a profile to values: requests, decoding and arithmetic."""
