"""Processing's own dialogs, opened from the menu and the panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsApplication, QgsProcessingAlgorithm
from qgis.PyQt.QtCore import Qt

from ..algorithms.provider import PROVIDER_ID
from ..i18n import is_right_to_left
from .models import ready_model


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
