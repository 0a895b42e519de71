"""QGIS without a window, for the command line and for scripts."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingProvider,
    QgsProject,
)
from qgis.PyQt.QtCore import QtMsgType, qInstallMessageHandler

from ..algorithms.provider import PROVIDER_ID, HeadroomProvider
from ..i18n import tr
from ..support.errors import HeadroomError

_alive: list[Any] = []  # QGIS loses its Python objects when nothing refers to them


def start_qgis() -> QgsProcessingProvider:
    """Start QGIS unless it is running, and return Headroom's provider."""
    if QgsApplication.instance() is None:
        if sys.platform.startswith("linux"):
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        qInstallMessageHandler(_only_fatal_messages)
        application = QgsApplication([], False)
        application.initQgis()
        _alive.append(application)
    registry = QgsApplication.processingRegistry()
    if registry.providerById(PROVIDER_ID) is None:
        _alive.append(HeadroomProvider())
        registry.addProvider(_alive[-1])
    return registry.providerById(PROVIDER_ID)


def _only_fatal_messages(kind: QtMsgType, context: Any, message: str) -> None:
    if kind == QtMsgType.QtFatalMsg:
        print(message, file=sys.stderr)


def run_algorithm(
    name: str,
    parameters: Mapping[str, Any],
    feedback: QgsProcessingFeedback | None = None,
    context: QgsProcessingContext | None = None,
) -> dict[str, Any]:
    """The algorithm's results. Layers in memory last as long as `context`. A failure is a `HeadroomError`."""
    algorithm = start_qgis().algorithm(name)
    if algorithm is None:
        raise KeyError(name)
    if context is None:
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
    try:
        return algorithm.run(dict(parameters), context, feedback or QgsProcessingFeedback(), {}, False)[0]
    except QgsProcessingException as error:
        raise HeadroomError(str(error)) from None


class TerminalFeedback(QgsProcessingFeedback):
    """Prints each stage on standard error and, on a terminal, the percentage done."""

    def __init__(self) -> None:
        super().__init__(False)
        self._shown: int | None = None
        if sys.stderr.isatty():
            self.progressChanged.connect(self._show_percent)

    def setProgressText(self, text: str) -> None:
        self.pushInfo(f"{self.progress():3.0f} % {text}")

    def pushWarning(self, warning: str) -> None:
        self.pushInfo(tr("Warning: {text}", text=warning))

    def pushInfo(self, info: str) -> None:
        self.end_line()
        print(info, file=sys.stderr, flush=True)

    def end_line(self) -> None:
        if self._shown is not None:
            print("\r     \r", end="", file=sys.stderr)
            self._shown = None

    def _show_percent(self, percent: float) -> None:
        if int(percent) != self._shown:
            self._shown = int(percent)
            print(f"\r{self._shown:3d} %", end="", file=sys.stderr, flush=True)
