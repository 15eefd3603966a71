"""Polls each device on its schedule, one worker a link."""
