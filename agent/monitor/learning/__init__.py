"""What a finished day teaches the model."""
