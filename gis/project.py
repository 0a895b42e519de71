"""Puts a run's layers in the QGIS project: styled, in one group, with points above lines above areas."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt import sip

from .temporal import start_playing
from .vector import apply_style

# QGIS owns the post-processors, but their Python halves live only as long as something here refers to them.
_waiting: list[_Finisher] = []


class LayerGroup:
    """Made in the project when its first layer arrives."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._node: Any = None
        self._ranks: list[tuple[int, int]] = []

    def load(
        self, context: QgsProcessingContext, project: QgsProject, key: str, source: str, name: str, style: str = ""
    ) -> None:
        """Have QGIS load a layer when the run is over. `style` is for a source that does not hold its own."""
        _waiting[:] = [finisher for finisher in _waiting if not sip.isdeleted(finisher)]
        _waiting.append(_Finisher(self, project, style, len(_waiting)))
        details = QgsProcessingContext.LayerDetails(name, project, key, QgsProcessingUtils.LayerHint.Vector)
        details.forceName = True
        details.setPostProcessor(_waiting[-1])
        context.addLayerToLoadOnCompletion(source, details)

    def adopt(self, layer: QgsMapLayer, project: QgsProject, order: int) -> None:
        loose = project.layerTreeRoot().findLayer(layer.id())
        if self._node is None:
            self._node = project.layerTreeRoot().insertGroup(0, self.title)
        rank = (int(layer.geometryType()), order)
        self._node.insertLayer(sum(other < rank for other in self._ranks), layer)
        self._ranks.append(rank)
        if loose is not None:
            loose.parent().removeChildNode(loose)


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, group: LayerGroup, project: QgsProject, style: str, order: int) -> None:
        super().__init__()
        self._group, self._project, self._style, self._order = group, project, style, order

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        if self._style:
            apply_style(layer, self._style)
        else:
            layer.loadDefaultStyle()  # which Processing leaves out
        self._group.adopt(layer, self._project, self._order)
        if layer.temporalProperties().isActive():
            start_playing(layer, self._project)
