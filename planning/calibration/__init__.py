"""Calibration against logger readings, and what follows from knowing how sure it is."""
