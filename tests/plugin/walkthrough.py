"""Runs inside a real QGIS window and does what a new user does. test_window.py starts it and judges its record.

Each visit is a generator that yields the condition that it waits for, so that QGIS's event loop keeps running.
"""

import importlib.util
import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication, QgsPointXY, QgsProcessingContext, QgsProcessingModelAlgorithm, QgsProject
from qgis.PyQt.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QDragEnterEvent, QDropEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QFileDialog, QToolBar

FOLDER = Path(os.environ["WALKTHROUGH_FOLDER"])
PATIENCE = 400  # s for any one step
iface = qgis.utils.iface
window, canvas, project = iface.mainWindow(), iface.mapCanvas(), QgsProject.instance()
record = {"errors": [], "opened": []}


def panel():
    return qgis.utils.plugins["headroom"].menus.panel


def pause(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


def settled():
    for _ in range(2):
        yield pause(0.25)
        yield lambda: not panel().workspace.jobs.running and not canvas.isDrawing()


def press(button):
    assert button.isVisible() and button.isEnabled(), button.text()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    yield from settled()


def click_map(point):
    pixel = canvas.getCoordinateTransform().transform(QgsPointXY(*point))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(pixel.x()), round(pixel.y())))
    yield from settled()


def drop(path, target):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    rest = (Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(target, QDragEnterEvent(QPoint(60, 60), *rest))
    QApplication.sendEvent(target, QDropEvent(QPointF(60, 60), *rest))
    yield from settled()


def answer_dialog(method, answer):
    setattr(QFileDialog, method, staticmethod(lambda *arguments: answer))


def photograph(name, widget=window):
    iface.messageBar().clearWidgets()
    yield from settled()
    widget.grab().save(str(FOLDER / f"{name}.png"))


def live_map():
    (layer,) = [layer for layer in project.mapLayers().values() if layer.customProperty("headroom/live")]
    return {
        "name": layer.name(),
        "legend": [category.label() for category in layer.renderer().categories()],
        "junctions": {feature["class"]: feature["junctions"] for feature in layer.getFeatures()},
        "visible": layer in canvas.layers(),
    }


def charts():
    shown = panel().day.charts.charts
    lines = {chart.title: {line.label: list(line.values) for line in chart.lines} for chart in shown}
    return {"name": panel().day.name.text(), **lines}


def middle(pipe):
    path = panel().workspace.network.path(pipe)
    return path[len(path) // 2]


def tidy_window():
    window.showNormal()
    window.setGeometry(0, 0, 1440, 900)
    for toolbar in window.findChildren(QToolBar):
        if toolbar.parent() is window:
            toolbar.setVisible(toolbar.objectName() in ("mFileToolBar", "mMapNavToolBar", "HeadroomToolbar"))
    for dock in window.findChildren(QDockWidget):
        if dock.objectName() not in ("Layers", "HeadroomPanel", "HeadroomDay"):
            dock.hide()
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [300], Qt.Orientation.Horizontal)


def install():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("headroom*.zip"))))
    yield lambda: panel() is not None
    tidy_window()
    record["has_wntr"] = importlib.util.find_spec("wntr") is not None
    record["offers_epanet"] = panel().engine.isVisible()
    yield from photograph("install", panel())
    panel().engine.show()
    answer_dialog("getExistingDirectory", str(FOLDER / "wheels"))
    yield from press(panel().engine.folder_button)
    record["still_offers_epanet"] = panel().engine.isVisible()


def explore():
    maps = panel().maps
    yield from press(panel().network.sample_button)
    record["network"] = panel().network.summary.text()
    record["crs"] = project.crs().authid()
    for kind in ("leakage", "reliability", "pressure"):
        yield from press(maps.buttons[kind])
        record[kind] = live_map()
    yield from photograph("pressure")
    for hour in range(8):
        maps.slider.setValue(hour)
    yield from settled()
    record["peak"] = live_map()
    QTest.keyClick(maps.presets, Qt.Key.Key_Down)
    QTest.keyClick(maps.units, Qt.Key.Key_Down)
    yield from settled()
    record["us_preset"] = live_map()
    QTest.keyClick(maps.presets, Qt.Key.Key_Up)
    QTest.keyClick(maps.units, Qt.Key.Key_Up)
    QTest.keyClick(maps.slider, Qt.Key.Key_Home)


def plan():
    step, network = panel().plan, panel().workspace.network
    feeds = [
        pipe
        for pipe in network.pipes.values()
        if pipe.start in network.junctions and network.nodes[pipe.start].tag != network.nodes[pipe.end].tag
    ]
    feed = max((pipe for pipe in feeds if pipe.diameter <= 0.25), key=lambda pipe: (pipe.diameter, pipe.length))
    yield from press(step.try_button)
    yield from click_map(middle(feed))
    record["what_if"] = {"pipe": feed.id, "text": step.verdict.text(), "marks": len(step.tool.marks)}
    yield from photograph("what-if")

    QTest.mouseClick(step.find_button, Qt.MouseButton.LeftButton)
    yield lambda: panel().bar.value() > 0
    yield from press(panel().cancel_button)
    record["after_cancel"] = [path.name for path in panel().workspace.path.parent.glob("*plan*")]

    step.count.setValue(int(os.environ.get("WALKTHROUGH_VALVES", 1)))
    QTest.mouseClick(step.find_button, Qt.MouseButton.LeftButton)
    record["turns_while_planning"] = 0
    while not step.find_button.isEnabled():
        record["turns_while_planning"] += 1
        yield pause(0)
    yield from settled()
    record["plan"] = {"file": str(panel().workspace.path), "summary": step.summary.text(), "map": live_map()}
    yield from press(step.report_button)
    yield from press(panel().plot_button)
    network = panel().workspace.network
    yield from click_map(min(network.junctions.values(), key=lambda junction: junction.elevation).position)
    record["junction"] = charts()
    panel().workspace.zoom()
    yield from settled()
    yield from click_map(network.nodes[next(iter(network.valves.values())).end].position)
    record["valve"] = charts()
    yield from photograph("plan")


def print_plan():
    step = panel().printing
    for index, name in enumerate(("printed-plan.png", "valve-sheet.png")):
        step.maps.setCurrentIndex(index)
        answer_dialog("getSaveFileName", (str(FOLDER / name), "PNG (*.png)"))
        yield from press(step.save_button)
    step.maps.setCurrentIndex(0)
    yield from press(step.edit_button)
    (designer,) = iface.openLayoutDesigners()
    record["layout"] = sorted({type(item).__name__ for item in designer.layout().items()})
    designer.close()
    project.write(str(FOLDER / "work.qgz"))


def bring_own_model():
    yield from drop(FOLDER / "broken.inp", panel())
    record["broken"] = panel().error.text()
    yield from drop(FOLDER / "own model.inp", window)
    yield from press(panel().maps.buttons["leakage"])
    record["own"] = {"file": panel().workspace.path.name, "warning": panel().warning.text(), "map": live_map()}
    record["own"]["error"] = panel().error.text()


def menu_action(menu, text):
    for action in menu.actions():
        if found := action if action.text() == text else action.menu() and menu_action(action.menu(), text):
            return found
    return None


def choose_from_menu(text):
    """Gives the dialog that opens."""
    menu_action(iface.pluginMenu(), text).trigger()
    (dialog,) = [top for top in QApplication.topLevelWidgets() if top.isVisible() and hasattr(top, "algorithm")]
    return dialog


def run_batch(name, rows):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(f"headroom:{name}"), window)
    table = dialog.mainWidget()
    while table.batchRowCount() < len(rows):
        table.addRow()
    for number, values in enumerate(rows):
        table.setRowValues(number, {key: str(value) for key, value in values.items()}, QgsProcessingContext())
    dialog.runAlgorithm()
    dialog.close()


def use_processing():
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    record["dialogs"] = {}
    model = QgsProcessingModelAlgorithm()
    for algorithm in QgsApplication.processingRegistry().providerById("headroom").algorithms():
        dialog = choose_from_menu(f"{algorithm.displayName()}…")
        values = dialog.mainWidget().wrappers
        network = project.mapLayer(values["NETWORK"].parameterValue()) if "NETWORK" in values else None
        record["dialogs"][algorithm.name()] = network and network.source()
        for other in (dialog, BatchAlgorithmDialog(algorithm.create(), window), ModelerParametersDialog(algorithm, model)):
            other.close()
            other.deleteLater()
        yield pause(0)

    samples = ("two_loop", "jowitt_xu")
    run_batch("samplenetwork", [{"NAME": name, "OUTPUT": FOLDER / f"{name}.gpkg"} for name in samples])
    run_batch("pressuremap", [{"NETWORK": FOLDER / f"{name}.gpkg", "NODES": FOLDER / f"{name}.csv"} for name in samples])

    dialog = choose_from_menu("From an EPANET model to maps…")
    dialog.setParameters({"INPUT": str(FOLDER / "own model.inp")})
    before = set(project.mapLayers())
    QTest.mouseClick(dialog.runButton(), Qt.MouseButton.LeftButton)
    yield lambda: dialog.results() or dialog.runButton().isEnabled()
    yield from settled()
    record["model_layers"] = {
        layer.name(): layer.renderer().type() for name, layer in project.mapLayers().items() if name not in before
    }
    dialog.close()
    menu_action(iface.pluginMenu(), "From pipe layers to a valve plan").trigger()
    (designer,) = [top for top in QApplication.topLevelWidgets() if top.isVisible() and hasattr(top, "model")]
    designer.setGeometry(0, 0, 1440, 900)
    yield from photograph("designer", designer)
    designer.hide()


def first_visit():
    for part in (install, explore, plan, print_plan, bring_own_model, use_processing):
        yield from part()
    record["imported"] = sorted({"wntr", "pandas", "networkx"} & set(sys.modules))
    qgis.utils.unloadPlugin("headroom")
    yield pause(0.3)
    record["left_behind"] = [
        *(child.objectName() for child in window.children() if child.objectName().startswith("Headroom")),
        *(action.text() for action in iface.pluginMenu().actions() if action.text() == "Headroom"),
        *(provider.id() for provider in QgsApplication.processingRegistry().providers() if provider.id() == "headroom"),
    ]


def visit_in_persian():
    record["loaded_at_start"] = sorted(name for name in sys.modules if name.startswith("headroom.plugin.panel"))
    project.read(str(FOLDER / "work.qgz"))
    qgis.utils.plugins["headroom"].menus.toolbar.actions()[3].trigger()
    tidy_window()
    yield from settled()
    panel().workspace.zoom()
    record["right_to_left"] = panel().layoutDirection() == Qt.LayoutDirection.RightToLeft
    record["offers_epanet"] = panel().engine.isVisible()
    record["texts"] = [panel().plan.title(), panel().plan.find_button.text(), panel().plan.summary.text()]
    record["origin"] = panel().workspace.origin.name
    record["map"] = live_map()
    yield from photograph("persian")
    answer_dialog("getSaveFileName", (str(FOLDER / "printed-plan-fa.png"), "PNG (*.png)"))
    yield from press(panel().printing.save_button)


def advance(visit, condition=lambda: True, deadline=float("inf")):
    try:
        if condition():
            condition, deadline = next(visit), time.monotonic() + PATIENCE
        elif time.monotonic() > deadline:
            visit.throw(TimeoutError())
    except Exception as error:  # noqa: BLE001
        if not isinstance(error, StopIteration):
            record["errors"].append(traceback.format_exc())
            window.grab().save(str(FOLDER / "failure.png"))
        (FOLDER / "record.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
        project.clear()
        iface.actionExit().trigger()
    else:
        QTimer.singleShot(50, lambda: advance(visit, condition, deadline))


sys.excepthook = lambda *details: record["errors"].append("".join(traceback.format_exception(*details)))
QDesktopServices.openUrl = staticmethod(lambda url: record["opened"].append(Path(url.toLocalFile()).name))
QTimer.singleShot(0, lambda: advance(globals()[os.environ["WALKTHROUGH_VISIT"]]()))
