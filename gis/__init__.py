"""Networks and results as QGIS layers: GeoPackages, zones, styles and layouts."""
