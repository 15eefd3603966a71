"""The local SQLite record: facts, results, checkpoints and cursors."""
