"""Processing's own dialogs, opened from the menu and the panel."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import Qt

from ..algorithms.provider import PROVIDER_ID
from ..i18n import is_right_to_left, mark, tr

MODELS_FOLDER = Path(__file__).parent.parent / "resources" / "models"
MODELS = {
    "model_to_maps": mark("From an EPANET model to maps"),
    "layers_to_plan": mark("From pipe layers to a valve plan"),
    "calibrate_then_plan": mark("Calibrate, then plan valves"),
}


def open_algorithm(name: str, parameters: Mapping[str, Any] | None = None) -> Any:
    """With those of `parameters` that it has already filled in."""
    return _open(QgsApplication.processingRegistry().createAlgorithmById(f"{PROVIDER_ID}:{name}"), parameters or {})


def open_model(name: str, parameters: Mapping[str, Any] | None = None) -> Any:
    return _open(ready_model(name), parameters or {})


def edit_model(name: str) -> Any:
    """As a copy, so that saving it asks for a file of the user's own."""
    from processing.modeler.ModelerDialog import ModelerDialog

    dialog = ModelerDialog.create(ready_model(name))
    dialog.show()
    return dialog


def ready_model(name: str) -> QgsProcessingModelAlgorithm:
    """In the user's language. Its labels are those of the algorithms, so they have translations."""
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(MODELS_FOLDER / f"{name}.model3"))
    model.setName(tr(MODELS[name]))
    for definition in model.parameterDefinitions():
        definition.setDescription(tr(definition.description()))
    return model


def _open(algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any]) -> Any:
    import processing

    known = {
        key: value for key, value in parameters.items() if algorithm.parameterDefinition(key) and value is not None
    }
    dialog = processing.createAlgorithmDialog(algorithm, known)
    if is_right_to_left():
        dialog.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
    dialog.show()
    return dialog
