"""A [[device]] block: its address, and the keys of each kind of driver."""
