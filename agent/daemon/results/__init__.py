"""Results in the record: days, alerts and checkpoints, kept up live and computed again."""
