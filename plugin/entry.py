"""The object that QGIS loads. It imports as little as it can, so that QGIS starts quickly."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from ..i18n import set_language


class HeadroomPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        set_language(QgsApplication.locale())

    def initProcessing(self) -> None:
        """All that `qgis_process` calls."""
        from ..algorithms.provider import HeadroomProvider

        if self.provider is None:
            self.provider = HeadroomProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
