"""The weather service in the running agent."""
