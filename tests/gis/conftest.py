from datetime import date, datetime

import pytest

from headroom.hydraulics.network import (
    Control,
    Curve,
    CurveKind,
    Demand,
    HeadLoss,
    Junction,
    Network,
    Options,
    Pipe,
    Pump,
    Reservoir,
    Rule,
    Status,
    Table,
    Tank,
    Times,
    Trigger,
    Valve,
    ValveKind,
)

X, Y = 500_000.0, 4_000_000.0  # on the central meridian of UTM zone 39


@pytest.fixture(scope="session")
def everything():
    """A network in which every attribute of the model has a value that is not its default somewhere."""
    own = {"owner": "O'Neil <b>", "floors": 3, "depth": 1.25, "metered": True, "laid": date(1999, 12, 31)}
    elements = [
        Junction("A", 10.5, (Demand(0.002, "day", "houses"), Demand(0.001, "", "school")), 1e-5, 14.0, "", (X, Y)),
        Junction("B", 12.0, position=(X + 100, Y), tag="north", description="two\nlines", attributes=own),
        Junction("گره", 8.0, (Demand(0.0),), added_for="B", position=(X + 100, Y + 100)),
        Junction("D", 9.0, (Demand(0.004),), position=(X, Y + 100), attributes={"seen": datetime(2020, 5, 6, 7, 8, 9)}),
        Junction("E", 7.0, (Demand(0.001),), position=(X + 200, Y + 100), attributes={"photo": b"\x00\xff"}),
        Reservoir("R", 20.0, "day", (X - 100, Y), "t", "d", {"kind": "well"}),
        Tank("T", 50.0, 2.0, 0.5, 4.0, 12.0, 3.0, "volume", True, (X + 200, Y), "t", "d", {"lined": False}),
        Pipe("1", "A", "B", 120.0, 0.3, 2e-4, 0.5, Status.OPEN, "PVC", 1987, ((X + 50, Y - 20),), "t", "d", {"n": 1}),
        Pipe("2", "B", "T", 100.0, 0.15, 1e-3),
        Pipe("3", "A", "D", 100.0, 0.1, 1e-3, status=Status.CHECK_VALVE),
        Pipe("4", "D", "گره", 100.0, 0.1, 1e-3, status=Status.CLOSED),
        Pump("P", "R", "A", "head", 0.0, 0.9, "day", Status.OPEN, ((X - 50, Y + 5),), "t", "d", {"make": "=1+1"}),
        Pump("spare", "R", "A", power=5000.0, status=Status.CLOSED),
        Valve("F", "B", "گره", ValveKind.FCV, 0.1, 0.004, "", 0.2, Status.ACTIVE, (), "t", "d", {"turns": 12}),
        Valve("G", "گره", "E", ValveKind.GPV, 0.08, curve="loss", status=Status.OPEN),
    ]
    return Network(
        patterns={"day": (1.0, 1.25, 0.75), "unused": ()},
        curves={
            "head": Curve(CurveKind.HEAD, ((0.02, 40.0),)),
            "volume": Curve(CurveKind.VOLUME, ((0.0, 0.0), (4.0, 400.0))),
            "loss": Curve(CurveKind.HEAD_LOSS, ((0.0, 0.0), (0.01, 2.0))),
            "odd": Curve(CurveKind.GENERIC, ((2.0, 1.0), (1.0, 3.0))),
        },
        controls=(
            Control("F", Trigger.CLOCK_TIME, 22_500, setting=0.002),
            Control("P", Trigger.ABOVE, 3.9, Status.CLOSED, node="T"),
            Control("4", Trigger.TIME, 100, Status.OPEN, enabled=False),
        ),
        rules=(Rule("night", "IF TANK T LEVEL BELOW 1\nTHEN PUMP P STATUS IS OPEN"),),
        times=Times(86_400, 900, 1800, 3600, 7200, 600, 21_600, 60, ("Quality Timestep 0:05",)),
        options=Options(
            "GPM", "KPA", "cp1256", HeadLoss.DARCY_WEISBACH, 1.02, 1.1, "", 1.5, 1.18, True, 2, 15, 0.6, ("Trials 40",)
        ),
        title="First line\nSecond line",
        name="everything.gpkg",
        crs="EPSG:32639",
        carried={"QUALITY": (" A 0.5", "B 1 ;note"), "MIXING": ()},
        tables={"schedules": Table(("device", "hour", "setting_m"), (("V", 0, 31.5), ("V", 1, None)))},
    ).with_elements(elements)
