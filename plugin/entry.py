"""The object that QGIS loads. It imports as little as it can, so that QGIS starts quickly."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsApplication

from ..algorithms.provider import HeadroomProvider


class HeadroomPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: HeadroomProvider | None = None
        self.menus: Any = None
        # In the profile, because an upgrade empties the plugin's folder, which a loaded DLL would prevent.
        os.environ.setdefault("HEADROOM_ENGINE", os.path.join(QgsApplication.qgisSettingsDirPath(), "headroom"))

    def initProcessing(self) -> None:
        """All that `qgis_process` calls."""
        if self.provider is None:
            self.provider = HeadroomProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .menu import Menus

        self.initProcessing()
        self.menus = Menus(self.iface, self.provider)

    def unload(self) -> None:
        if self.menus is not None:
            self.menus.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.menus = None
