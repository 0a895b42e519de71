"""A printout as a QGIS layout, made of ordinary items that users can go on to edit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsExpressionContextUtils,
    QgsFillSymbol,
    QgsLayoutItemMapOverview,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ...i18n import tr
from ...planning.valves.records import DEVICES
from ...support import palette
from ..crs import qgis_crs
from .crew import PIPE_VARIABLE, SITE_NODES, SITE_PIPES
from .page import Box, Page
from .sheets import BEFORE, ZONES, CrewSheet, Fact, MapSheet, Printout

PAPERS = {"a4": (297.0, 210.0), "a3": (420.0, 297.0), "letter": (279.4, 215.9)}  # mm, landscape
MARGIN = 10.0
HEADER = 28.0
FOOTER = 16.0
SIDEBAR = 70.0
GAP = 6.0


@dataclass(frozen=True)
class _Scene:
    printout: Printout
    layers: Mapping[str, QgsVectorLayer]
    to_paper: QgsCoordinateTransform
    crs: QgsCoordinateReferenceSystem
    extent: QgsRectangle  # of the whole network, in `crs`

    def projected(self, extent: QgsRectangle) -> QgsRectangle:
        return self.to_paper.transformBoundingBox(extent)


def build_layout(
    project: QgsProject, printout: Printout, layers: Mapping[str, QgsVectorLayer], paper: str = "a4"
) -> QgsPrintLayout:
    """`layers` are the printout's, and belong to `project`. Only the main thread may make a layout."""
    layout = QgsPrintLayout(project)
    layout.setName(printout.name)
    extent = whole_extent(layers)
    crs = paper_crs(printout.crs, extent)
    to_paper = QgsCoordinateTransform(qgis_crs(printout.crs), crs, project)
    scene = _Scene(printout, layers, to_paper, crs, to_paper.transformBoundingBox(extent))
    long_side, short_side = PAPERS[paper]
    for sheet in printout.sheets:
        if isinstance(sheet, MapSheet):
            draw = _draw_comparison if BEFORE + ZONES in layers else _draw_map_sheet
            draw(Page(layout, long_side, short_side), sheet, scene)
        else:
            _draw_crew_sheet(Page(layout, short_side, long_side), sheet, scene)
    layout.undoStack().stack().clear()
    return layout


def whole_extent(layers: Mapping[str, QgsVectorLayer]) -> QgsRectangle:
    extent = QgsRectangle()
    for layer in layers.values():
        extent.combineExtentWith(layer.extent())
    extent.grow(0.03 * max(extent.width(), extent.height()) or 1.0)
    return extent


def paper_crs(name: str, extent: QgsRectangle) -> QgsCoordinateReferenceSystem:
    """Longitude and latitude would stretch the map, so they are drawn in their UTM zone."""
    crs, centre = qgis_crs(name), extent.center()
    if not crs.isGeographic():
        return crs
    zone = int((centre.x() + 180) // 6) % 60 + 1
    return qgis_crs(f"EPSG:{(32600 if centre.y() >= 0 else 32700) + zone}")


def _draw_frame(page: Page, sheet: MapSheet | CrewSheet, scene: _Scene) -> None:
    width = page.width - 2 * MARGIN
    page.text(Box(MARGIN, MARGIN - 1, width, 10), sheet.title, 18, bold=True)
    page.text(Box(MARGIN, MARGIN + 9, width, 7), sheet.subtitle, 11, colour=palette.MUTED)
    notes = [
        tr("Made with Headroom on {date}; the figures come from EPANET.", date=date.today()),
        scene.printout.basis,
        *scene.printout.notes,
    ]
    if not scene.crs.isValid():
        notes.append(tr("The network has no coordinate system, so the scale is estimated from its pipes' lengths."))
    foot = " ".join(filter(None, notes))
    page.text(Box(MARGIN, page.height - FOOTER + 2, width, FOOTER - 4), foot, 7, colour=palette.MUTED)


def _draw_map_sheet(page: Page, sheet: MapSheet, scene: _Scene) -> None:
    _draw_frame(page, sheet, scene)
    box = Box(MARGIN, HEADER, page.width - 2 * MARGIN - SIDEBAR - GAP, page.height - HEADER - FOOTER)
    drawn = page.map(box, list(scene.layers.values()), scene.crs, scene.extent)
    page.scale_bar(drawn, box, scene.printout.display, scene.printout.metres_per_unit)
    left, top = box.left + box.width + GAP, box.top
    for fact in sheet.facts:
        _draw_fact(page, left, top, SIDEBAR, fact)
        top += 11.5
    *others, zones = scene.layers.values()
    page.legend(Box(left, top + 3, SIDEBAR, page.height - MARGIN - top), [zones, *others], drawn)


def _draw_comparison(page: Page, sheet: MapSheet, scene: _Scene) -> None:
    """The key figures in a row, the network before and after its plan, and the legends in a row."""
    _draw_frame(page, sheet, scene)
    full = page.width - 2 * MARGIN
    earlier = [layer for name, layer in scene.layers.items() if name.startswith(BEFORE)]
    layers = {name: layer for name, layer in scene.layers.items() if not name.startswith(BEFORE)}
    lengths = [max(0.6 * len(label), len(value)) + 3 for label, value in sheet.facts]
    for place, fact in enumerate(sheet.facts):
        share = full / sum(lengths)
        _draw_fact(page, MARGIN + share * sum(lengths[:place]), HEADER, share * lengths[place], fact)
    entries = {name: len(layer.renderer().legendSymbolItems()) for name, layer in layers.items()}
    legends = 9 + max(4.7 * entries[ZONES], 6.2 * entries.get(DEVICES, 0))
    width, top, bottom = (full - GAP) / 2, HEADER + 13, page.height - FOOTER - legends
    for place, (caption, shown) in enumerate(((tr("Before"), earlier), (tr("After"), list(layers.values())))):
        box = Box(MARGIN + place * (width + GAP), top, width, bottom - top)
        drawn = page.map(box, shown, scene.crs, scene.extent)
        page.caption(box, caption)
    page.scale_bar(drawn, box, scene.printout.display, scene.printout.metres_per_unit)
    points = [name for name in layers if name not in (ZONES, "pipes", DEVICES)]
    columns = [names for names in ([ZONES], [DEVICES] * (DEVICES in layers), ["pipes"], points) if names]
    for place, names in enumerate(columns):
        corner = Box(MARGIN + place * (full + GAP) / 4, bottom + 2.5, full / 4, legends + 2)
        page.legend(corner, [layers[name] for name in names], drawn)


def _draw_fact(page: Page, left: float, top: float, width: float, fact: Fact) -> None:
    page.text(Box(left, top, width, 4.5), fact[0], 8, colour=palette.MUTED)
    page.text(Box(left, top + 3.8, width, 7), fact[1], 12, bold=True)


def _draw_crew_sheet(page: Page, sheet: CrewSheet, scene: _Scene) -> None:
    _draw_frame(page, sheet, scene)
    width = (page.width - 2 * MARGIN - GAP) / 2
    right = MARGIN + width + GAP
    table_top = page.height - FOOTER - 122
    box = Box(MARGIN, HEADER, page.width - 2 * MARGIN - 62 - GAP, table_top - HEADER - 14)
    (x, y), half = sheet.place, sheet.reach / 2
    around = scene.projected(QgsRectangle(x - half, y - half, x + half, y + half))
    order = sorted(scene.layers, key=lambda name: scene.layers[name].geometryType())
    close_up = page.map(box, [scene.layers[name] for name in order], scene.crs, around)
    QgsExpressionContextUtils.setLayoutItemVariable(close_up, PIPE_VARIABLE, sheet.pipe)
    page.scale_bar(close_up, box, scene.printout.display, scene.printout.metres_per_unit)
    step = min(10.0, box.height / len(sheet.facts))
    for number, (label, value) in enumerate(sheet.facts):
        left, top = box.left + box.width + GAP, box.top + number * step
        page.text(Box(left, top, 62, 4), label, 7, colour=palette.MUTED)
        page.text(Box(left, top + 3.2, 62, 5.5), value, 9.5, bold=True)
    page.text(Box(MARGIN, table_top - 10, page.width - 2 * MARGIN, 9), sheet.advice, 10, bold=True)
    if sheet.schedule:
        page.table(Box(MARGIN, table_top, width, 116), sheet.schedule)
    page.text(Box(MARGIN, page.height - FOOTER - 5, width, 5), tr("Done by, and date:") + " " + "_" * 36, 8)
    if sheet.chart:
        page.chart(Box(right, table_top, width, 48), sheet.chart)
    town = [layer for name, layer in scene.layers.items() if name not in (SITE_NODES, SITE_PIPES)]
    whole = page.map(Box(right, table_top + 52, width, 70), town, scene.crs, scene.extent)
    outline = QgsLayoutItemMapOverview(sheet.title, whole)
    outline.setLinkedMap(close_up)
    outline.setFrameSymbol(
        QgsFillSymbol.createSimple({"style": "no", "outline_color": palette.ALERT, "outline_width": "0.6"})
    )
    whole.overviews().addOverview(outline)
