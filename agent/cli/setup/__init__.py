"""The steps of `pvagent setup`, and the site file that they edit."""
