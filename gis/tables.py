"""The tables of a GeoPackage, through GDAL.

QGIS's own provider opens a GeoPackage for writing even to read it, which would change an input.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ..hydraulics.network import Point
from ..i18n import tr
from ..support.errors import InputError
from ..support.progress import SILENT, Progress
from .crs import crs_text, spatial_reference
from .fields import Field
from .layers import Layer, Shape
from .vector import style_xml

STYLES = "layer_styles"
_ROWS_BETWEEN_CHECKS = 5000
_TYPES = {
    float: ogr.OFTReal,
    int: ogr.OFTInteger64,
    bool: ogr.OFTInteger,
    str: ogr.OFTString,
    bytes: ogr.OFTBinary,
    date: ogr.OFTDate,
    datetime: ogr.OFTDateTime,
}
_STYLE_COLUMNS = (
    *(Field(name, kind=str) for name in ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column")),
    *(Field(name, kind=str) for name in ("styleName", "styleQML", "styleSLD")),
    Field("useAsDefault", kind=bool),
    *(Field(name, kind=str) for name in ("description", "owner", "ui")),
    Field("update_time", kind=datetime),
)


@dataclass(frozen=True)
class Row:
    fid: int
    values: dict[str, Any]  # empty cells are left out
    points: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """What one table holds."""

    columns: tuple[str, ...] = ()
    rows: tuple[Row, ...] = ()
    crs: str = ""


@contextmanager
def _quiet() -> Iterator[None]:
    """GDAL prints its errors, or raises them if another plugin has asked it to. Here they are return values."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def write_layers(path: Path, layers: Mapping[str, Layer], progress: Progress = SILENT) -> None:
    """Put these layers, with their styles, in a new or existing GeoPackage, in place of their namesakes."""
    dataset = None
    try:
        with _quiet():
            dataset = ogr.Open(str(path), 1) if path.exists() else _create(path)
            if dataset is None:
                raise OSError(gdal.GetLastErrorMsg())
            dataset.StartTransaction()
            for name, layer in layers.items():
                _write_layer(dataset, name, layer, progress)
            _write_styles(dataset, layers)
            if dataset.CommitTransaction():
                raise OSError(gdal.GetLastErrorMsg())
    except RuntimeError as error:
        raise OSError(str(error)) from None
    finally:
        if dataset is not None:
            dataset.Destroy()  # now, and not when a traceback lets go of it: Windows cannot remove an open file


def _create(path: Path) -> Any:
    # Version 1.2 is what the oldest supported QGIS reads without a warning.
    return ogr.GetDriverByName("GPKG").CreateDataSource(str(path), ["VERSION=1.2"])


def _write_layer(dataset: Any, name: str, layer: Layer, progress: Progress) -> None:
    reference = None if layer.shape is Shape.NONE else spatial_reference(layer.crs)
    table = dataset.CreateLayer(name, reference, int(layer.shape), ["OVERWRITE=YES"])
    if table is None:
        raise OSError(gdal.GetLastErrorMsg())
    for column in layer.columns:
        definition = ogr.FieldDefn(column.name, _TYPES[column.kind])
        if column.kind is bool:
            definition.SetSubType(ogr.OFSTBoolean)
        table.CreateField(definition)
    _append(table, layer, progress)


def _append(table: Any, layer: Layer, progress: Progress) -> None:
    definition = table.GetLayerDefn()
    slots = [(definition.GetFieldIndex(column.name), _setter(column.kind)) for column in layer.columns]
    for count, (wkb, row) in enumerate(layer.features()):
        feature = ogr.Feature(definition)
        for (index, put), value in zip(slots, row):
            if value is not None:
                put(feature, index, value)
        if wkb:
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(wkb))
        if table.CreateFeature(feature):
            raise OSError(gdal.GetLastErrorMsg())
        if count % _ROWS_BETWEEN_CHECKS == 0:
            progress.check()


def _setter(kind: type) -> Any:
    if kind is bytes:
        return lambda feature, index, value: feature.SetFieldBinaryFromHexString(index, value.hex())
    if kind in (date, datetime):
        return lambda feature, index, value: feature.SetFieldString(index, value.isoformat())
    return {float: ogr.Feature.SetField, str: ogr.Feature.SetFieldString}.get(kind, ogr.Feature.SetFieldInteger64)


def _write_styles(dataset: Any, layers: Mapping[str, Layer]) -> None:
    """QGIS loads the default style of a table from `layer_styles` whenever it opens the table."""
    rows = [
        ("", "", name, "" if layer.shape is Shape.NONE else "geom", name, style_xml(layer), "", True, "", "", "", None)
        for name, layer in layers.items()
    ]
    styles = Layer(STYLES, Shape.NONE, dict(zip(_STYLE_COLUMNS, zip(*rows))))
    if STYLES not in _names(dataset):
        _write_layer(dataset, STYLES, styles, SILENT)
        return
    table = dataset.GetLayerByName(STYLES)
    for stale in [feature.GetFID() for feature in table if feature.GetField("f_table_name") in layers]:
        table.DeleteFeature(stale)
    _append(table, styles, SILENT)


def copy_geopackage(source: Path, target: Path) -> None:
    """A copy that includes what an open QGIS has saved but not yet moved out of its journal."""
    with open_geopackage(source) as dataset:
        quoted = str(target).replace("'", "''")
        dataset.ExecuteSQL(f"VACUUM INTO '{quoted}'")
    if not target.exists():
        raise OSError(gdal.GetLastErrorMsg())


@contextmanager
def open_geopackage(path: Path) -> Iterator[Any]:
    """For reading only."""
    try:
        with _quiet():
            dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_READONLY, ["GPKG"])
            if dataset is None:
                raise RuntimeError
            yield dataset
    except RuntimeError:
        raise InputError(
            tr("{file} is damaged or is not a GeoPackage; restore it or import the model again.", file=path.name)
        ) from None


def _names(dataset: Any) -> list[str]:
    return [dataset.GetLayerByIndex(index).GetName() for index in range(dataset.GetLayerCount())]


def table_shapes(dataset: Any) -> dict[str, bool]:
    """Each table's name, and whether it has geometry."""
    return {name: dataset.GetLayerByName(name).GetGeomType() != ogr.wkbNone for name in _names(dataset)}


def read_sheet(dataset: Any, name: str, progress: Progress = SILENT) -> Sheet:
    gdal.ErrorReset()
    table = dataset.GetLayerByName(name)
    definition = table.GetLayerDefn()
    columns = [definition.GetFieldDefn(index) for index in range(definition.GetFieldCount())]
    slots = [(index, column.GetName(), _getter(column)) for index, column in enumerate(columns)]
    filled = ogr.Feature.IsFieldSetAndNotNull
    rows = []
    for feature in table:
        values = {column: get(feature, index) for index, column, get in slots if filled(feature, index)}
        rows.append(Row(feature.GetFID(), values, _points(feature.GetGeometryRef())))
        if len(rows) % _ROWS_BETWEEN_CHECKS == 0:
            progress.check()
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())
    return Sheet(tuple(column for _, column, _ in slots), tuple(rows), crs_text(table.GetSpatialRef()))


def _getter(column: Any) -> Any:
    kind = column.GetType()
    if column.GetSubType() == ogr.OFSTBoolean:
        return lambda feature, index: bool(feature.GetFieldAsInteger(index))
    if kind == ogr.OFTDate:
        return lambda feature, index: _moment(feature, index, date_only=True)
    return {
        ogr.OFTReal: ogr.Feature.GetFieldAsDouble,
        ogr.OFTInteger: ogr.Feature.GetFieldAsInteger64,
        ogr.OFTInteger64: ogr.Feature.GetFieldAsInteger64,
        ogr.OFTBinary: lambda feature, index: bytes(feature.GetFieldAsBinary(index)),
        ogr.OFTDateTime: _moment,
    }.get(kind, ogr.Feature.GetFieldAsString)


def _moment(feature: Any, index: int, date_only: bool = False) -> date | None:
    year, month, day, hour, minute, second, _ = feature.GetFieldAsDateTime(index)
    try:
        moment = datetime(year, month, day, hour, minute, int(second), round(second % 1 * 1000) % 1000 * 1000)
    except ValueError:  # such as the 0000-00-00 that some programs write for no date
        return None
    return moment.date() if date_only else moment


def wkb_points(wkb: bytes) -> tuple[Point, ...]:
    return _points(ogr.CreateGeometryFromWkb(wkb)) if wkb else ()


def _points(geometry: Any) -> tuple[Point, ...]:
    """The vertices in order, without heights, whatever the type of geometry has been turned into."""
    if geometry is None or geometry.IsEmpty():
        return ()
    parts = geometry.GetGeometryCount()
    if parts:
        return tuple(point for part in range(parts) for point in _points(geometry.GetGeometryRef(part)))
    return tuple(geometry.GetPoints(2))


def field_names(path: Path) -> list[str]:
    """Of the first layer in a file of any format."""
    dataset = ogr.Open(str(path))
    return [column.GetName() for column in dataset.GetLayer(0).schema]
