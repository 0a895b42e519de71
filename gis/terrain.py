"""Ground levels from a raster, interpolated between the centres of its cells."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsRasterLayer,
    QgsRectangle,
)

from ..i18n import tr
from ..planning.building.inputs import Terrain
from ..support.errors import InputError
from ..support.progress import Progress

_TILE = 512  # cells; only the tiles under the network are read


def terrain_of(
    layer: QgsRasterLayer,
    crs: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
    progress: Progress,
) -> Terrain:
    provider = layer.dataProvider().clone()
    if not provider.xSize() or layer.bandCount() in (3, 4):
        raise InputError(
            tr("{layer} is a picture, not elevations: choose a raster such as a GeoTIFF DEM.", layer=layer.name())
        )
    transform = QgsCoordinateTransform(crs, layer.crs(), transforms)

    def sample(points: np.ndarray) -> np.ndarray:
        return _bilinear(provider, np.array([_moved(transform, *point) for point in points.tolist()]), progress)

    dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    unit = dataset.GetRasterBand(1).GetUnitType() if dataset else ""
    return Terrain(layer.name(), sample, unit.rpartition(" ")[2])


def _moved(transform: QgsCoordinateTransform, x: float, y: float) -> tuple[float, float]:
    try:
        point = transform.transform(x, y)
    except QgsCsException:
        return np.nan, np.nan
    return point.x(), point.y()


def _bilinear(provider: Any, points: np.ndarray, progress: Progress) -> np.ndarray:
    """Cells without data are left out of the mean."""
    extent, size = provider.extent(), np.array([provider.xSize(), provider.ySize()])
    origin, cell = np.array([extent.xMinimum(), extent.yMaximum()]), np.array([extent.width(), -extent.height()]) / size
    places = (points - origin) / cell
    tiles = defaultdict(list)
    for index in np.flatnonzero(((places >= 0) & (places <= size)).all(axis=1)).tolist():
        tiles[tuple((places[index] // _TILE).tolist())].append(index)
    values = np.full(len(points), np.nan)
    for members in tiles.values():
        progress.check()
        centred = np.clip(places[members] - 0.5, 0, size - 1)
        corners = np.floor(centred).astype(int)
        low, high = corners.min(axis=0), np.minimum(corners.max(axis=0) + 2, size)
        window = QgsRectangle(*(origin + low * cell).tolist(), *(origin + high * cell).tolist())
        block = provider.block(1, window, *(high - low).tolist())
        total, weight = np.zeros(len(members)), np.zeros(len(members))
        for step in np.array([(0, 0), (0, 1), (1, 0), (1, 1)]):
            cells = (np.minimum(corners + step, size - 1) - low).tolist()
            found = np.array(
                [np.nan if block.isNoData(row, column) else block.value(row, column) for column, row in cells]
            )
            share = (1 - np.abs(centred - corners - step)).prod(axis=1) * (found > -999)
            total, weight = total + share * np.nan_to_num(found), weight + share
        values[members] = total / np.where(weight > 0, weight, np.nan)
    return values
