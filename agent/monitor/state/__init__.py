"""What the monitor carries from one day to the next, and how that is stored."""
