from dataclasses import replace

import pytest

from headroom.gis.geopackage import write_geopackage
from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import Demand, Junction, Network, Options, Pipe, Reservoir


def one_street(leak, head=80.0):
    """A wide main with no loss of head to speak of, and a leak of `leak` L/s for each metre of pressure at its end."""
    elements = [
        Reservoir("R", head, position=(0, 0)),
        Junction("A", 0.0, (Demand(0.001),), position=(1, 0)),
        Junction("B", 0.0, (Demand(0.001),), leak / 1000, position=(99, 0)),
        Pipe("feed", "R", "A", 1.0, 0.5, 140.0),
        Pipe("street", "A", "B", 98.0, 0.5, 140.0),
    ]
    return Network(options=Options(emitter_exponent=1.0)).with_elements(elements)


@pytest.fixture(scope="module")
def folder(provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("districts")
    write_inp(one_street(0.02), folder / "=small.inp")
    write_inp(one_street(0.0001), folder / "tight.INP")
    write_inp(one_street(0.05, head=19.0), folder / "weak.inp")
    write_inp(one_street(0.0001), folder / "large.inp")  # superseded by its GeoPackage
    write_geopackage(replace(one_street(0.1), name="large"), folder / "large.gpkg")
    (folder / "broken.inp").write_text("[PIPES]\nP A B ten")
    (folder / "notes.txt").write_text("Not a district.")
    return folder


def test_districts_are_ranked_by_the_payback_worked_out_by_hand(run, folder, tmp_path):
    prices = {"VALVE_COST": 10000, "VALVE_COST_PER_MM": 0, "UPKEEP": 1, "WATER_PRICE": 1, "MODE": "fixed"}
    results = run("rankdistricts", FOLDER=folder, COUNT=1, TABLE="memory:", REPORT=tmp_path / "r.html", **prices)
    rows = {row["district"]: row for row in results.rows("TABLE")}
    assert list(rows) == ["large", "=small", "tight", "weak", "broken"]
    assert [row["rank"] for row in rows.values()] == [1, 2, 3, None, None]
    for name, leak in (("large", 0.1), ("=small", 0.02)):
        saved = leak * (80 - 20) * 86.4 * 365  # m³ a year
        assert rows[name]["sites"] == "feed"
        assert rows[name]["payback_years"] == pytest.approx(10000 / (saved - 100), rel=0.005)
    assert rows["tight"]["net_present_value"] < 0
    assert rows["weak"]["note"] and "broken.inp" in rows["broken"]["note"]
    assert (results["DISTRICTS"], results["WORTHWHILE"], results["COST"]) == (5, 2, 20000)
    assert "Start with large" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_table_is_safe_in_a_spreadsheet_and_the_same_on_one_thread(run, folder, tmp_path, monkeypatch):
    for threads in "13":
        monkeypatch.setenv("HEADROOM_THREADS", threads)
        run("rankdistricts", FOLDER=folder, COUNT=1, TABLE=tmp_path / f"{threads}.csv")
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "3.csv").read_bytes()
    assert b"\n2,'=small," in (tmp_path / "1.csv").read_bytes()


def test_a_cluster_gives_the_same_table(run, folder):
    distributed = pytest.importorskip("distributed")
    here = run("rankdistricts", FOLDER=folder, COUNT=1, TABLE="memory:").rows("TABLE")
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        there = run("rankdistricts", FOLDER=folder, COUNT=1, TABLE="memory:", SCHEDULER=cluster.scheduler_address)
    assert there.rows("TABLE") == here


def test_assumed_leakage_is_said_before_the_ranking(run, tmp_path):
    for name, leak in (("guessed", 0.0), ("known", 0.02), ("unknown", 0.0)):
        write_inp(one_street(leak), tmp_path / f"{name}.inp")
    (warning,) = run("rankdistricts", FOLDER=tmp_path, COUNT=1, REPORT=tmp_path / "r.html").warnings
    assert warning.startswith("guessed, unknown: The model has no leakage")
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert report.index("guessed, unknown") < report.index("Ranking")


def test_nothing_worthwhile_is_an_answer(run, folder, tmp_path):
    results = run("rankdistricts", FOLDER=folder, COUNT=1, WATER_PRICE=0, REPORT=tmp_path / "r.html")
    assert (results["WORTHWHILE"], results["PAYBACK"]) == (0, None)
    assert "not worth their cost in any district" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_bad_folders_and_outputs_get_a_sentence(refusal, folder, tmp_path):
    assert "must be a folder" in refusal("rankdistricts", FOLDER=tmp_path / "absent")
    assert "holds no .inp file" in refusal("rankdistricts", FOLDER=tmp_path)
    assert "is an input" in refusal("rankdistricts", FOLDER=folder, REPORT=folder / "weak.inp")
    assert "cancelled" in refusal("rankdistricts", FOLDER=folder, TABLE=tmp_path / "t.csv", cancel_at=10)
    assert not list(tmp_path.iterdir())
