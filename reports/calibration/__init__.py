"""The reports of a calibration, of the uncertainty map and of the places for new loggers."""
