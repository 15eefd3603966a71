"""The stages put together: `evaluate_day` takes a model and a day, and gives the next model."""
