"""The one reader behind every table input: CSV, XLSX or a layer, as people really save them.

NODE = Column("node", ("junction", "id"))
PRESSURE = Column("pressure_m", ("pressure",), units=PRESSURE_UNITS)
for row in open_table(path).read([NODE, PRESSURE]).rows:
    print(row.element(NODE, network.junctions), row.number(PRESSURE, minimum=0))
"""

from .columns import FLOW_UNITS, PRESSURE_UNITS, Column
from .rows import InputTable, Row, matching_id
from .source import FILE_SUFFIXES, Grid, TableSource, open_table, table_of

__all__ = [
    "FILE_SUFFIXES",
    "FLOW_UNITS",
    "PRESSURE_UNITS",
    "Column",
    "Grid",
    "InputTable",
    "Row",
    "TableSource",
    "matching_id",
    "open_table",
    "table_of",
]
