"""Headroom finds the spare pressure in a water network and plans what to do with it."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The import waits until here, so the studies load without QGIS."""
    from .plugin.entry import HeadroomPlugin

    return HeadroomPlugin(iface)
