"""Pumps, valves and surge protection, each on a line that can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from surge_cases import SMOOTH, line, pressure_at, settling_error, surge

from headroom.hydraulics.network import (
    Curve,
    CurveKind,
    Demand,
    Junction,
    Network,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Valve,
    ValveKind,
)
from headroom.hydraulics.transient import AirVessel, Event, EventKind, ReliefValve
from headroom.hydraulics.transient.pumps import run_down_time

G, AREA = 9.80665, math.pi / 4 * 0.3**2
IMPEDANCE = 1200 / (G * AREA)
SLAM = Event(EventKind.VALVE, "V", 1, 0, 0)


def rising_main():
    """The pump lifts 80 − 50,000·Q², which is 60 m at 20 L/s. An echo takes 10 s."""
    return Network(curves={"duty": Curve(CurveKind.HEAD, ((0.02, 60.0),))}).with_elements(
        [
            Reservoir("LOW", 10.0),
            Reservoir("HIGH", 70.0),
            Junction("J", 0.0),
            Pump("PU", "LOW", "J", "duty"),
            Pipe("P", "J", "HIGH", 6000, 0.3, SMOOTH),
        ]
    )


def through(kind, setting, **more):
    """A valve between two pipes, with a draw behind it."""
    return Network(curves={"loss": Curve(CurveKind.HEAD_LOSS, ((0.0, 0.0), (0.02, 3.0), (0.1, 30.0)))}).with_elements(
        [
            Reservoir("R", 80.0),
            Reservoir("LOW", 30.0),
            Junction("IN", 0.0),
            Junction("OUT", 0.0),
            Junction("USER", 0.0, (Demand(0.01),)),
            Pipe("A", "R", "IN", 600, 0.2, 110),
            Valve("V", "IN", "OUT", kind, 0.2, setting, **more),
            Pipe("B", "OUT", "USER", 600, 0.2, 110),
            Pipe("C", "USER", "LOW", 1200, 0.15, 110),
        ]
    )


@pytest.mark.parametrize(
    ("event", "speed"),
    [(Event(EventKind.TRIP, "PU", 1, 20), 1 / (1 + 4 / 20)), (Event(EventKind.PUMP, "PU", 1, 8, 0.6), 0.8)],
)
def test_a_slowing_pump_follows_its_curve_and_the_characteristic(event, speed):
    flow = max(np.roots([50_000, IMPEDANCE, 70 - IMPEDANCE * 0.02 - 10 - 80 * speed**2]))
    assert pressure_at(surge(rising_main(), event), "J", 5) == pytest.approx(70 - IMPEDANCE * (0.02 - flow), abs=0.02)


def test_a_tripped_pumps_check_valve_shuts_and_the_echo_comes_back_as_a_rise():
    result = surge(rising_main(), Event(EventKind.TRIP, "PU", 1, 0), duration=20)
    assert pressure_at(result, "J", 8) == pytest.approx(70 - IMPEDANCE * 0.02, abs=0.02)
    assert pressure_at(result, "J", 18) == pytest.approx(70 + IMPEDANCE * 0.02, abs=0.02)


def test_the_run_down_time_is_that_of_thorleys_inertia():
    """100 kW at 1450 rpm: 1.06 kg·m² in the pump and 2.26 in the motor."""
    assert run_down_time(0.1, 76.45) == pytest.approx((1.06 + 2.26) * 151.8**2 / 1e5, rel=0.02)


def test_a_pump_that_was_off_can_be_started():
    network = rising_main()
    network = network.with_elements([replace(network.pumps["PU"], status=Status.CLOSED)])
    flow = max(np.roots([50_000, IMPEDANCE, -20]))
    result = surge(network, Event(EventKind.PUMP, "PU", 1, 2, 1))
    assert pressure_at(result, "J", 6) == pytest.approx(70 + IMPEDANCE * flow, abs=0.02)


def test_a_check_valve_traps_the_surge():
    network = line()
    result = surge(network.with_elements([replace(network.pipes["P"], status=Status.CHECK_VALVE)]), SLAM)
    assert result.trace("J")[110:] == pytest.approx(150 + IMPEDANCE * 0.05, abs=0.02)


def test_an_air_vessel_swings_as_a_mass_on_a_spring():
    stiffness = 1.2 * (150 + 10.33) / 5  # m of head for each m³, with 5 m³ of air
    compliance = 1 / stiffness + G * AREA * 1200 / 1200**2 / 3
    frequency = math.sqrt(G * AREA / 1200 / compliance)
    result = surge(line(flow=0.005), SLAM, duration=40, protection=(AirVessel("J", 10.0, 0.3),))
    assert result.junctions.rise[0] == pytest.approx(0.005 / (compliance * frequency), rel=0.02)
    assert pressure_at(result, "J", 1 + math.pi / frequency) == pytest.approx(150, abs=0.03)
    assert 0.5 < result.vessel_air["J"] < 0.51


def test_a_vessel_that_is_too_small_empties():
    result = surge(rising_main(), Event(EventKind.TRIP, "PU", 1, 0), protection=(AirVessel("J", 0.01, 0.1),))
    assert result.vessel_air["J"] > 0.6 and result.junctions.fall[0] == pytest.approx(IMPEDANCE * 0.02, rel=0.02)


def test_a_relief_valve_holds_the_pressure_near_its_setting_or_passes_what_its_bore_can():
    wide, narrow = (surge(line(), SLAM, protection=(ReliefValve("J", 160, bore),)) for bore in (0.1, 0.02))
    assert 160 < wide.trace("J")[105:295].mean() < 163 and wide.junctions.highest[0] < 1.1 * 160
    peak = pressure_at(narrow, "J", 2)
    spilled = 0.6 * math.pi / 4 * 0.02**2 * math.sqrt(2 * G * peak)
    assert peak == pytest.approx(150 + IMPEDANCE * (0.05 - spilled), abs=0.02)


def test_a_valve_between_pipes_sends_a_rise_up_and_a_fall_down():
    network = through(ValveKind.TCV, 20_000)
    result = surge(network, SLAM, duration=1.05)
    rise, fall = result.junctions.rise[0], result.junctions.fall[1]
    velocity = math.sqrt(2 * G * (result.initial[0] - result.initial[1]) / 20_000)
    assert (rise, fall) == pytest.approx((1200 * velocity / G,) * 2, rel=0.005)


@pytest.mark.parametrize(
    ("kind", "setting", "more"),
    [
        (ValveKind.PRV, 45, {}),
        (ValveKind.PSV, 77, {}),
        (ValveKind.PBV, 10, {}),
        (ValveKind.FCV, 0.02, {}),
        (ValveKind.TCV, 300, {}),
        (ValveKind.GPV, 0, {"curve": "loss"}),
    ],
)
def test_every_kind_of_valve_settles_where_epanet_does(kind, setting, more):
    moved, error = settling_error(through(kind, setting, **more), (Event(EventKind.BURST, "USER", 1, 2, 0.001),), 150)
    assert moved > 0.5 and error < 0.05


@pytest.mark.parametrize(
    ("kind", "setting", "new"), [("PRV", 45, 52), ("PRV", 45, 99), ("PSV", 77, 74), ("PBV", 9, 20)]
)
def test_a_new_setting_settles_where_epanet_does(kind, setting, new):
    moved, error = settling_error(through(ValveKind(kind), setting), (Event(EventKind.SETTING, "V", 1, 5, new),), 150)
    assert moved > 2 and error < 0.05
