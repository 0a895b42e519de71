import json

import numpy as np
import pytest

import helpers
from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.graph import components
from headroom.hydraulics.inp import read_inp
from headroom.support.errors import HeadroomError


def ky4(name):
    return helpers.shared(f"gis/ky4/ky4_{name}.geojson")


def connections(network):
    return {name: (link.start, link.end) for name, link in network.links.items()}


@pytest.fixture(scope="module")
def model():
    return read_inp(helpers.wheel_network("ky4.inp"))


def ky4_points():
    return {"SOURCES": ky4("reservoirs"), "TANKS": ky4("tanks")}


def test_ky4_has_the_connections_and_heads_of_its_model(build, model, tmp_path):
    factors = "".join(f"1,{factor}\n" for factor in model.patterns["1"])
    (tmp_path / "day.csv").write_text(f"pattern,factor\n{factors}")
    layers = {"JUNCTIONS": ky4("junctions"), "PUMPS": ky4("pumps"), "PATTERNS": tmp_path / "day.csv"}
    built = build(ky4("pipes"), **ky4_points(), **layers)
    assert (connections(built.network), built.found("doubtful_snap")) == (connections(model), [])
    expected, found = (dict(zip(n.nodes, simulate(n, [0]).head[:, 0])) for n in (model, built.network))
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("with_junctions", [True, False])
def test_disconnected_ky4_is_joined_with_its_doubtful_snaps_listed(build, model, with_junctions):
    ground = {"DEM": helpers.shared("gis/ky4/ky4_elevation.tif"), "TOTAL_DEMAND": 60}
    nodes = {"JUNCTIONS": ky4("junctions")} if with_junctions else ground
    built = build(ky4("disconnected_pipes"), **ky4_points(), PUMPS=ky4("disconnected_pumps"), **nodes)
    assert connections(built.network) == connections(model)
    assert np.abs([built.network.nodes[name].position for name in model.nodes] - model.positions).max() < 50  # ft
    assert (len(built.found("doubtful_snap")) > 500, len(built.found("direction"))) == (True, 2)


def meetings(network):
    """The pipes at each node, by the IDs that they had before any was split."""
    met = {}
    for pipe in network.pipes.values():
        for end in (pipe.start, pipe.end):
            met.setdefault(end, set()).add(pipe.id.split("_")[0])
    return set(map(frozenset, met.values()))


def test_disconnected_ky4_is_joined_by_its_geometry_alone(build, model):
    layers = {"PUMPS": ky4("disconnected_pumps"), "FIELDS": "pipes.from=; pipes.to="}
    built = build(ky4("disconnected_pipes"), **ky4_points(), **layers, SNAP=20, TOTAL_DEMAND=60)
    assert components(built.network).max() == 0
    assert len(meetings(built.network) & meetings(model)) >= 0.94 * len(model.nodes)


def test_giswater_builds_once_it_has_a_water_level(build):
    folder = helpers.shared("gis/giswater")
    layers = {"SOURCES": None, "JUNCTIONS": folder / "ws_node.gpkg", "CUSTOMERS": folder / "ws_connec.gpkg"}
    with pytest.raises(HeadroomError, match=r"water level.*elevations.*demand"):
        build(folder / "ws_arc.gpkg", **layers)
    built = build(folder / "ws_arc.gpkg", **layers, SOURCE_HEAD=60, TOTAL_DEMAND=10)
    assert (built["ERRORS"], len(built.network.reservoirs)) == (0, 2)
    assert {round(1000 * pipe.diameter) for pipe in built.network.pipes.values()} == {63, 110, 150}
    assert {pipe.material for pipe in built.network.pipes.values()} == {"PVC", "FC", "FD", "PEHD"}


def test_micropolis_builds_once_it_has_a_source(build):
    folder = helpers.shared("gis/micropolis")
    with pytest.raises(HeadroomError, match=r"a source.*elevations.*demand.*coordinate system"):
        build(folder / "watermains_v0.shp", SOURCES=None)
    layers = {"SOURCES": folder / "watertower_v1.shp", "VALVES": folder / "valves_v0.shp"}
    built = build(folder / "watermains_v0.shp", **layers, SOURCE_HEAD=40, TOTAL_DEMAND=20, SNAP=2)
    assert built["ERRORS"] == 0
    assert {round(pipe.diameter / 0.0254) for pipe in built.network.pipes.values()} == {2, 4, 6, 8, 12}


def test_rede_agua_builds_once_its_codes_are_explained(build, layer, tmp_path):
    pipes = helpers.shared("gis/rede_agua.geojson")
    with pytest.raises(HeadroomError, match=r"a source.*dia_seq_diametro.*LOOKUP.*elevations.*demand"):
        build(pipes, SOURCES=None)
    features = json.loads(pipes.read_text(encoding="utf-8"))["features"]
    codes = {feature["properties"]["dia_seq_diametro"] for feature in features} - {None}
    (tmp_path / "codes.csv").write_text("dia_seq_diametro,diameter_mm\n" + "".join(f"{c},{20 * c}\n" for c in codes))
    source = layer((features[0]["geometry"]["coordinates"][0], {"head": 80}), epsg=4326, origin=(0, 0))
    network = build(pipes, SOURCES=source, LOOKUP=tmp_path / "codes.csv", FIELDS="pipes.length=").network
    stated = sum(feature["properties"]["extensao_calculada"] for feature in features)
    assert sum(pipe.length for pipe in network.pipes.values()) == pytest.approx(stated, rel=0.003)
    assert "178" in network.pipes
