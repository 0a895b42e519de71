"""Fixtures that run Headroom's algorithms through real QGIS, which pytest-qgis starts."""

import gc
import os
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["HEADROOM_LANGUAGE"] = "en"

import pytest
from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QVariant

# EPANET 2.3 and the library that Headroom loads share a name, so the tests' own has to be loaded first.
import helpers  # noqa: F401
from headroom.i18n import set_language
from headroom.plugin.headless import run_algorithm, start_qgis
from headroom.support.errors import HeadroomError


class Feedback(QgsProcessingFeedback):
    """Keeps what a run says, and presses Cancel when the bar reaches `cancel_at` per cent."""

    def __init__(self, cancel_at=None):
        super().__init__(False)
        self.warnings, self.log = [], []
        if cancel_at is not None:
            self.progressChanged.connect(lambda percent: percent >= cancel_at and self.cancel())

    def pushWarning(self, warning):
        self.warnings.append(warning)

    def pushInfo(self, info):
        self.log.append(info)


class Results(dict):
    """An algorithm's results by key, with its `warnings`, its `log` and its layers."""

    def __init__(self, results, feedback, context):
        super().__init__(results)
        self.warnings, self.log, self.context = feedback.warnings, feedback.log, context

    def layer(self, key):
        layer = QgsProcessingUtils.mapLayerFromString(self[key], self.context, False) or QgsVectorLayer(self[key])
        assert layer.isValid(), self[key]
        return layer

    def rows(self, key):
        """Each feature's fields as a dict, with None for NULL."""
        layer = self.layer(key)
        names = layer.fields().names()
        return [
            {name: None if isinstance(value, QVariant) else value for name, value in zip(names, feature.attributes())}
            for feature in layer.getFeatures()
        ]


@pytest.fixture(scope="session")
def provider(qgis_app):
    yield start_qgis()
    gc.collect()  # a layer that is collected after QGIS has closed crashes the process


@pytest.fixture(scope="session")
def run(provider):
    """`run("pressuremap", NETWORK=path, ZONES="memory:")` gives `Results`, or raises `HeadroomError`."""

    def run(algorithm, /, cancel_at=None, **parameters):
        feedback, context = Feedback(cancel_at), QgsProcessingContext()
        context.setProject(QgsProject.instance())
        values = {key: str(value) if isinstance(value, os.PathLike) else value for key, value in parameters.items()}
        assert values.keys() <= {known.name() for known in provider.algorithm(algorithm).parameterDefinitions()}
        return Results(run_algorithm(algorithm, values, feedback, context), feedback, context)

    return run


@pytest.fixture(scope="session")
def refusal(run):
    """Like `run`, for a run that must fail with one sentence, which it returns."""

    def refusal(algorithm, /, **parameters):
        with pytest.raises(HeadroomError) as caught:
            run(algorithm, **parameters)
        message = str(caught.value)
        assert "\n" not in message and "Traceback" not in message, message
        return message

    return refusal


@pytest.fixture(scope="session")
def network_file(provider, tmp_path_factory):
    """`network_file(network)` saves a `Network` as a new GeoPackage and gives its path."""
    from headroom.gis.geopackage import write_geopackage

    def network_file(network):
        path = tmp_path_factory.mktemp("network") / f"{Path(network.name).stem or 'network'}.gpkg"
        write_geopackage(network, path)
        return path

    return network_file


@pytest.fixture
def persian(provider):
    set_language("fa")
    yield
    set_language("en")
