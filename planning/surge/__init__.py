"""Surge studies: what an event does to the pressures (`check`), and how to drive a PRV (`tuning`)."""
