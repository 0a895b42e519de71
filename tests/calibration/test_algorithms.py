"""calibrate, uncertaintymap, placesensors and CONFIDENCE, as a user runs them."""

import json
from dataclasses import replace

import calibration_cases as cases
import numpy as np
import pytest

from headroom.gis.storage.source import load_network
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import DAY, HeadLoss
from headroom.planning.calibration.ensemble import saved_ensemble
from headroom.support.errors import HeadroomError
from helpers import shared, wheel_network

EXACT = {"SIGMA": 0.1, "LEVEL_SIGMA": 0}


def trial_of(run, folder, network, seed=0):
    return cases.KnownCase(run, folder, network, cases.expected_truth(network, np.random.default_rng((seed, 5))), seed)


@pytest.fixture(scope="module")
def trial(run, tmp_path_factory):
    return trial_of(run, tmp_path_factory.mktemp("trial"), cases.busy_network(8), 8)


def members_of(path):
    network = load_network(path, {}, True)
    ensemble = saved_ensemble(network)
    return [ensemble.member(network, index) for index in range(len(ensemble))]


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_two_loop(run, tmp_path, method):
    outputs = {"PIPES": "memory:", "OUTPUT_INP": tmp_path / "fit.inp", "REPORT": tmp_path / "report.html"}
    results = run("calibrate", **cases.TWO_LOOP, **EXACT, METHOD=method, SAMPLES=20, **outputs)
    pipes = {row["id"]: row for row in results.rows("PIPES")}
    widths = {name: row["roughness_p95"] - row["roughness_p05"] for name, row in pipes.items()}
    assert cases.two_loop_miss(tmp_path / "fit.inp") < 0.02 and results["RMSE_AFTER"] < 0.02
    assert pipes["1"]["roughness"] == pytest.approx(130, abs=2)
    assert widths["1"] == pytest.approx(3.29 * 0.1 * 130 / (1.852 * 7.3), rel=0.5)  # it loses 7.3 m; few samples
    assert min(widths["4"], widths["6"]) > 30
    assert (pipes["1"]["seen"], pipes["4"]["seen"]) == ("well", "no")
    report = outputs["REPORT"].read_text(encoding="utf-8")
    assert "Within 0.75 m" in report and "Distance from the source" in report
    assert ("Roughness drawn evenly" in report) == (method == "pso")


def test_field_data(run):
    folder = shared("field/stkl")
    files = {"NETWORK": "network.inp", "OBSERVATIONS": "pressures.csv", "GROUPS": "groups.csv"}
    results = run(
        "calibrate", **{key: folder / name for key, name in files.items()}, FIT_HOURS=24, LEVEL_SIGMA=0, SAMPLES=2
    )
    assert results["RMSE_BEFORE"] > 1.8 and results["RMSE_VALIDATION"] <= 0.37


def test_the_ranges_hold_the_truth_under_each_formula(run, tmp_path):
    held = [
        trial_of(run, tmp_path, cases.busy_network(seed, head_loss=list(HeadLoss)[seed % 3]), seed).roughness_held()
        for seed in range(9)
    ]
    assert 0.8 <= np.mean(held) <= 0.97


def test_us_units_and_faulty_loggers(run, tmp_path):
    network = read_inp(wheel_network("net1"))
    pressures = cases.pressures_of(cases.aged_truth(network, np.random.default_rng(1)), tmp_path)
    rows = (f"{hour},{pressures['22'][hour] * 1.42159},{pressures['32'][hour] * 1.42159},0\n" for hour in range(24))
    (tmp_path / "log.csv").write_text("hour,22,32,13\n" + "".join(rows))
    outputs = {"NODES": "memory:", "OUTPUT_INP": tmp_path / "fit.inp", "REPORT": tmp_path / "report.html"}
    given = {"NETWORK": wheel_network("net1"), "OBSERVATIONS": tmp_path / "log.csv", "READING_UNIT": "psi"}
    results = run("calibrate", **given, UNITS="us", SAMPLES=10, **outputs)
    fitted, nodes = read_inp(tmp_path / "fit.inp"), {row["id"]: row for row in results.rows("NODES")}
    assert fitted.options.flow_units == "GPM"
    assert cases.pressures_of(fitted, tmp_path)["32"] == pytest.approx(pressures["32"], abs=0.2)
    assert [nodes[name]["class"] for name in ("22", "13", "11")] == ["lowest", "faulty", "none"]
    assert any("13 is dead" in warning for warning in results.warnings)
    assert "Typical error (psi)" in outputs["REPORT"].read_text(encoding="utf-8")


def test_points_in_another_crs_are_snapped(run, network_file, tmp_path):
    network = replace(cases.busy_network(8), crs="EPSG:3857")
    point = {"type": "Point", "coordinates": [metres / 111_319.5 for metres in network.junctions["J9"].position]}
    feature = {"type": "Feature", "geometry": point, "properties": {"hour": 3, "pressure_m": 55}}
    (tmp_path / "log.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    results = run("calibrate", NETWORK=network_file(network), OBSERVATIONS=tmp_path / "log.geojson", NODES="memory:")
    assert [row["id"] for row in results.rows("NODES") if row["readings"]] == ["J9"]


def test_a_groups_name_stays_text_and_its_pipes_move_together(run, tmp_path):
    (tmp_path / "groups.csv").write_text("pipe,group\n4,<b>$x$\n6,<b>$x$\n")
    outputs = {"PIPES": "memory:", "REPORT": tmp_path / "report.html"}
    results = run("calibrate", **cases.TWO_LOOP, GROUPS=tmp_path / "groups.csv", SAMPLES=5, **outputs)
    first, second = (row["roughness"] for row in results.rows("PIPES") if row["group"])
    assert first == second != 100
    assert "&lt;b&gt;$x$" in outputs["REPORT"].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"START": "soon"}, "START must be a date"),
        ({"GROUP_BY": "lining"}, "field lining"),
        ({"SAMPLES": 1}, "at least 2"),
        ({"READING_UNIT": "bar"}, "row 2, column pressure: a pressure of 537"),
    ],
)
def test_bad_input_leaves_nothing(refusal, tmp_path, given, said):
    (tmp_path / "log.csv").write_text("node,hour,pressure\n2,0,52.7\n")
    inputs = {**cases.TWO_LOOP, "OBSERVATIONS": tmp_path / "log.csv", **given}
    assert said in refusal("calibrate", **inputs, OUTPUT=tmp_path / "out.gpkg")
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_cancel(run, tmp_path):
    with pytest.raises(HeadroomError, match="cancelled"):
        run("calibrate", cancel_at=25, **cases.TWO_LOOP, METHOD="pso", OUTPUT=tmp_path / "out.gpkg")
    assert not list(tmp_path.iterdir())


def test_the_seed_decides_the_result_wherever_it_runs(run, monkeypatch):
    distributed = pytest.importorskip("distributed")

    def ranges(**more):
        return [
            row["roughness_p05"] for row in run("calibrate", **cases.TWO_LOOP, PIPES="memory:", **more).rows("PIPES")
        ]

    on_threads = ranges()
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        assert ranges(SCHEDULER=cluster.scheduler_address) == on_threads
    monkeypatch.setenv("HEADROOM_THREADS", "1")
    assert ranges() == on_threads != ranges(SEED=2)


def test_the_uncertainty_map_counts_the_members_under_the_floor(run, trial, tmp_path):
    members = members_of(trial.calibrated)[:20]
    lowest = np.array([np.min(list(cases.pressures_of(member, tmp_path).values()), axis=1) for member in members])
    floor = float(np.median(lowest.min(axis=1)))
    outputs = {"NODES": "memory:", "ZONES": "memory:", "REPORT": tmp_path / "report.html"}
    results = run("uncertaintymap", NETWORK=trial.calibrated, MIN_PRESSURE=floor, SAMPLES=20, **outputs)
    chances = [row["probability"] for row in results.rows("NODES")]
    assert chances == pytest.approx(np.mean(lowest < floor - cases.SLACK, axis=0)) and 0 < max(chances) < 1
    assert sum(row["junctions"] for row in results.rows("ZONES")) == 12
    assert results["AT_RISK"] == sum(chance >= 0.05 for chance in chances)


def test_calibration_narrows_the_uncertainty_map(run, trial):
    before = run("uncertaintymap", NETWORK=trial.folder / "model.inp", SAMPLES=30)
    assert "not calibrated" in before.warnings[0]
    assert run("uncertaintymap", NETWORK=trial.calibrated, SAMPLES=30)["PRESSURE_RANGE"] < before["PRESSURE_RANGE"] / 3


def test_new_loggers_go_where_there_is_none(run, refusal, trial, tmp_path):
    logged = {line.split(",")[0] for line in (trial.folder / "log.csv").read_text().splitlines()}
    results = run("placesensors", NETWORK=trial.calibrated, COUNT=3, SENSORS="memory:", REPORT=tmp_path / "report.html")
    rows = results.rows("SENSORS")
    assert len({row["id"] for row in rows} - logged) == 3
    widths = [results["PRESSURE_RANGE_BEFORE"], *(row["network_range_m"] for row in rows)]
    assert np.all(np.diff(widths) < 0)
    few = run("placesensors", NETWORK=trial.folder / "model.inp", CANDIDATES="J1,J2", SAMPLES=20, SENSORS="memory:")
    assert {row["id"] for row in few.rows("SENSORS")} == {"J1", "J2"}
    assert "no junction J77" in refusal("placesensors", NETWORK=trial.calibrated, CANDIDATES="J77")


@pytest.mark.parametrize("algorithm", ["placevalves", "schedule"])
def test_a_confident_plan_holds_in_that_share_of_the_ensemble(run, trial, tmp_path, algorithm):
    given = {"NETWORK": tmp_path / "few.gpkg", **({"SITES": "P0"} if algorithm == "schedule" else {"COUNT": 2})}
    files = {"NETWORK": trial.folder / "model.inp", "OBSERVATIONS": trial.folder / "log.csv"}
    run("calibrate", **files, SAMPLES=29, OUTPUT=given["NETWORK"])
    bold = run(algorithm, **given, OUTPUT_INP=tmp_path / "bold.inp")
    report = {"REPORT": tmp_path / "report.html", "COMPARE": "no"} if algorithm == "schedule" else {}
    cautious = run(algorithm, **given, CONFIDENCE=90, OUTPUT_INP=tmp_path / "cautious.inp", **report)

    def held(name):
        plan = read_inp(tmp_path / name)
        return sum(cases.shortfall(plan, one, tmp_path) <= cases.SLACK + 0.005 for one in members_of(given["NETWORK"]))

    assert held("bold.inp") < 25 and held("cautious.inp") in (27, 28)
    assert bold["LEAKAGE_AFTER"] < cautious["LEAKAGE_AFTER"] < cautious["LEAKAGE_BEFORE"]
    assert not report or "The caution costs" in report["REPORT"].read_text(encoding="utf-8")


def test_confidence_on_a_long_model_and_beyond_the_samples(run, network_file, trial):
    network = load_network(trial.calibrated, {}, True)
    week = network_file(replace(network, times=replace(network.times, duration=7 * DAY, pattern_step=1800)))
    said = " ".join(run("schedule", NETWORK=week, SITES="P0", CONFIDENCE=99.9).warnings)
    assert "first day" in said and "can vouch for 99.0 %" in said


def test_confidence_needs_a_calibration(refusal, trial):
    assert "run calibrate first" in refusal("schedule", NETWORK=trial.folder / "model.inp", SITES="P0", CONFIDENCE=95)


def test_a_confidence_given_as_a_fraction_is_refused(refusal, trial):
    assert "give 95, not 0.95" in refusal("schedule", NETWORK=trial.calibrated, SITES="P0", CONFIDENCE=0.95)
