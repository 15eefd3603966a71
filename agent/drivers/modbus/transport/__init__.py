"""Modbus requests and replies on a link: framing, matching and errors."""
