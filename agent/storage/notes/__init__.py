"""What each part of the agent notes in the record: how far it has come, and how it is."""
