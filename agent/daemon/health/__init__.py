"""The agent's checks on its site file and on itself."""
