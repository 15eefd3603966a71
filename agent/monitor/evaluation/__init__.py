"""Judges one day by the model, through the stages."""
