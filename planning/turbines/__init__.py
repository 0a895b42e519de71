"""Pumps run as turbines, placed and scheduled together with valves."""
