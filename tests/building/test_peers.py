"""One small network in the layout of each other program, against the same network as an INP file."""

import pytest
from osgeo import gdal
from qgis.core import QgsProject

from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import parse_inp

MODEL = """
[JUNCTIONS]
A 10
B 12
C 12
D 5 4 day
[RESERVOIRS]
R 20
[TANKS]
T 45 2 1 5 12
[PIPES]
P1 A B 210 150 0.1
P2 C D 200 100 0.1 2
P3 B T 100 80 0.1 0 CV
[PUMPS]
PU R A HEAD lift
[VALVES]
V B C 100 PRV 25
[CURVES]
lift 8 30
[PATTERNS]
day 0.5 1.5
[TIMES]
Duration 24
[OPTIONS]
Units LPS
Headloss D-W
"""
AT = {"R": (0, 0), "A": (5, 0), "B": (200, 0), "C": (205, 0), "D": (405, 0), "T": (200, 100)}
PIPES = {"P1": ("AB", 210, 150, 0), "P2": ("CD", 200, 100, 2), "P3": ("BT", 100, 80, 0)}
JUNCTIONS = {"A": (10, 0), "B": (12, 0), "C": (12, 0), "D": (5, 4)}
FOOT, GPM, PSI = 0.3048, 0.0630901964, 0.3048 / 0.4333


def line(ends):
    return [AT[end] for end in ends]


def assert_same_heads(built, nodes="ABCDT"):
    model = parse_inp(MODEL, "model")
    assert built["ERRORS"] == 0
    expected, found = (dict(zip(n.nodes, simulate(n).head[:, :3])) for n in (model, built.network))
    for node in nodes:
        assert found[node] == pytest.approx(expected[node], abs=0.002)


def gusnet(length=1, diameter=1, flow=1, pressure=1):
    levels = {"elevation": 45, "init_level": 2, "min_level": 1, "max_level": 5, "tank_diameter": 12}
    pipes = [
        (line(ends), {"name": name, "length": long / length, "diameter": size / diameter, "roughness": 0.1 / length,
                      "minor_loss": loss, "initial_status": "Open", "check_valve": name == "P3"})
        for name, (ends, long, size, loss) in PIPES.items()
    ]  # fmt: skip
    return pipes, {
        "JUNCTIONS": [
            (AT[name], {"name": name, "elevation": z / length, "base_demand": q / flow, "demand_pattern": "0.5 1.5"})
            for name, (z, q) in JUNCTIONS.items()
        ],
        "SOURCES": [(AT["R"], {"name": "R", "base_head": 20 / length})],
        "TANKS": [(AT["T"], {"name": "T", **{key: value / length for key, value in levels.items()}})],
        "PUMPS": [(line("RA"), {"name": "PU", "pump_type": "HEAD", "pump_curve": f"[({8 / flow}, {30 / length})]"})],
        "VALVES": [
            (
                line("BC"),
                {"name": "V", "valve_type": "PRV", "pressure_setting": 25 / pressure, "valve_status": "Active"},
            )
        ],
    }


def shapefile(source, name):
    target = source.with_name(name)
    gdal.VectorTranslate(str(target), str(source), format="ESRI Shapefile")
    return target


@pytest.mark.parametrize("units", [(), (FOOT, 25.4, GPM, PSI)], ids=["metric", "us"])
def test_gusnet(build, units, request):
    if units:
        QgsProject.instance().setCustomVariables({"gusnet_flow_unit": "GPM"})
        request.addfinalizer(lambda: QgsProject.instance().setCustomVariables({}))
    pipes, others = gusnet(*units)
    assert_same_heads(build(pipes, **others))


def test_gusnet_with_names_cut_by_shapefiles(build, layer):
    pipes, others = gusnet()
    files = {key: shapefile(layer(*features), f"{key}.shp") for key, features in others.items()}
    assert_same_heads(build(shapefile(layer(*pipes), "pipes.shp"), **files))


def test_qgisred_with_its_tables_beside_the_pipes(build, layer):
    pipes = [
        (line(ends), {"Id": name, "Length": long, "Diameter": size, "RoughCoeff": 0.1, "LossCoeff": loss,
                      "IniStatus": "CV" if name == "P3" else None, "InstalDate": "19990131"})
        for name, (ends, long, size, loss) in PIPES.items()
    ]  # fmt: skip
    tables = {
        "Patterns.dbf": [(None, {"PatternID": "day", "Order": n, "Factor": f}) for n, f in ((2, 1.5), (1, 0.5))],
        "Curves.dbf": [(None, {"CurveID": "lift", "Xvalue": 28.8, "Yvalue": 30, "Type": "PUMP"})],
        "Options.dbf": [(None, {"Category": "Hydraulics", "Option": "Units", "Value": "CMH"})],
        "Demands.shp": [(AT["D"], {"DemandID": "1", "BaseValue": 3.6, "IdPattern": "day"})],
    }
    for name, features in tables.items():
        shapefile(layer(*features), f"Town_{name}")
    built = build(
        shapefile(layer(*pipes), "Town_Pipes.shp"),
        JUNCTIONS=[
            (AT[name], {"JunctionID": name, "Elevation": z, "BaseDem": 2.7 * q, "DemPattID": "day"})
            for name, (z, q) in JUNCTIONS.items()
        ],
        SOURCES=[(AT["R"], {"ReservID": "R", "TotalHead": 20})],
        TANKS=[(AT["T"], {"Id": "T", "Elevation": 45, "IniLevel": 2, "MinLevel": 1, "MaxLevel": 5, "Diameter": 12000})],
        PUMPS=[(line("RA"), {"Id": "PU", "IdHFCurve": "lift"})],
        VALVES=[(line("BC"), {"Id": "V", "Type": "PRV", "Setting": 25, "Diameter": 100})],
    )
    assert_same_heads(built)
    assert built.network.pipes["P1"].year == 1999


@pytest.fixture
def tables(tmp_path):
    def tables(patterns, curves):
        (tmp_path / "patterns.csv").write_text(patterns)
        (tmp_path / "curves.csv").write_text(curves)
        return {"PATTERNS": tmp_path / "patterns.csv", "CURVES": tmp_path / "curves.csv"}

    return tables


def test_wntr_without_a_crs(build, layer, tables):
    def ends(pair):
        return {"start_node_name": pair[0], "end_node_name": pair[1]}

    features = {
        "pipes": [
            (line(pair), {"name": name, **ends(pair), "length": long, "diameter": size / 1000, "roughness": 1e-4,
                          "minor_loss": loss, "check_valve": str(name == "P3")})
            for name, (pair, long, size, loss) in PIPES.items()
        ],
        "JUNCTIONS": [
            (AT[name], {"name": name, "elevation": z, "base_demand": q / 1000, "demand_pattern": "1"})
            for name, (z, q) in JUNCTIONS.items()
        ],
        "SOURCES": [(AT["R"], {"name": "R", "base_head": 20})],
        "TANKS": [(AT["T"], {"name": "T", "elevation": 45, "init_level": 2, "min_level": 1, "max_level": 5,
                             "diameter": 12})],
        "PUMPS": [(AT["R"], {"name": "PU", **ends("RA"), "pump_type": "HEAD", "pump_curve_name": "1"})],
        "VALVES": [(AT["B"], {"name": "V", **ends("BC"), "valve_type": "PRV", "initial_setting": 25, "diameter": 0.1})],
    }  # fmt: skip
    files = {key: layer(*listed, epsg=None) for key, listed in features.items()}
    built = build(**files, **tables("pattern,factor\n1,0.5\n1,1.5", "curve,x,y\n1,0.008,30"))
    assert_same_heads(built)
    assert (built.network.crs, built.found("direction")) == ("", [])


def test_giswater_with_pumps_and_valves_as_nodes(build, tables):
    def arc(name, start, end, points, size, length, **more):
        fields = {"arc_id": name, "node_1": start, "node_2": end, "cat_dint": size, "custom_length": length}
        return points, {**fields, "custom_roughness": 0.1, "state": 1, **more}

    pipes = [
        arc("P0", "R", "PU", line("RA"), 1000, 0.1),
        arc("P1", "PU", "B", line("AB"), 100, 210, custom_dint=150),
        arc("P4", "B", "V", line("BC"), 1000, 0.1),
        arc("P2", "V", "D", line("CD"), 100, None, minorloss=2),
        arc("P3", "B", "T", line("BT"), 80, None, status="CV"),
        arc("planned", "R", "D", line("RD"), 300, None, state=2),
    ]
    nodes = {"PU": ("A", 10, 0), "B": ("B", 12, 0), "V": ("C", 12, 0), "D": ("D", 5, 4)}
    built = build(
        pipes,
        JUNCTIONS=[
            (AT[at], {"node_id": name, "top_elev": z + 1.5, "depth": 1.5, "demand": q, "pattern_id": "day"})
            for name, (at, z, q) in nodes.items()
        ],
        SOURCES=[(AT["R"], {"node_id": "R", "elevation": 20, "head": None})],
        TANKS=[
            (AT["T"], {"node_id": "T", "top_elev": 45, "initlevel": 2, "minlevel": 1, "maxlevel": 5, "diameter": 12})
        ],
        PUMPS=[(AT["A"], {"node_id": "PU", "curve_id": "lift", "to_arc": "P1", "pump_type": "FLOWPUMP"})],
        VALVES=[(AT["C"], {"node_id": "V", "valv_type": "PRV", "pressure": 25, "to_arc": "P2", "status": "ACTIVE"})],
        **tables("id,pattern_id,factor_1,factor_2\n1,day,0.5,1.5", "curve_id,x_value,y_value\nlift,8,30"),
    )
    assert_same_heads(built, "BDT")
    assert built.found("direction") == []
