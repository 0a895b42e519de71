"""The shell: QGIS entry point, menu, dock, dependency set-up and command line."""
