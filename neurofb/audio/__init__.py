"""The heartbeat: its sound, and the process that plays it."""
