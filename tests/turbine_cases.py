"""A single main, and the turbine's curves written out again, for the turbine tests."""

import numpy as np

from headroom.hydraulics.network import HOUR, Demand, Junction, Network, Pipe, Reservoir, Times

RHO_G = 9806.65
DEMANDS = np.array([0.012, 0.02, 0.03, 0.042, 0.036, 0.025])  # m³/s, hour by hour


def single_main(source=100.0):
    """2 km of 250 mm pipe down to one customer at a level of 30 m."""
    return Network(
        patterns={"day": tuple(DEMANDS.tolist())}, times=Times(duration=(len(DEMANDS) - 1) * HOUR), name="main"
    ).with_elements(
        [
            Reservoir("R", source, position=(0.0, 0.0)),
            Junction("J", 30.0, (Demand(1.0, "day"),), position=(2000.0, 300.0)),
            Pipe("P", "R", "J", 2000.0, 0.25, 120.0),
        ]
    )


def spare_head(source=100.0, floor=20.0):
    return source - 30 - floor - 10.667 * 2000 * DEMANDS**1.852 / (120**1.852 * 0.25**4.871)


def on_curves(best_flow, best_head, efficiency, flow, speed):
    """Head and shaft power, and whether the point is within the curves' range."""
    x = flow / (speed * best_flow)
    head = speed**2 * best_head * (1.0283 * x**2 - 0.5468 * x + 0.5314)
    ratio = -0.3092 * x**3 + 2.1472 * x**2 - 0.8865 * x + 0.0452
    inside = (x > 0.5 - 1e-3) & (x < 1.5 + 1e-3) & (speed > 0.5 - 1e-3) & (speed < 1.2 + 1e-3)
    return head, speed**3 * ratio * RHO_G * best_flow * best_head * efficiency, inside


def brute_force(machine, regulation, flow, drop):
    """The most shaft power over a grid of speeds and of shares of the flow."""
    speeds = np.array([1.0]) if regulation == "hydraulic" else np.linspace(0.5, 1.2, 701)
    shares = np.array([1.0]) if regulation == "speed" else np.linspace(0.002, 1, 1000 if len(speeds) > 1 else 20000)
    head, power, inside = on_curves(machine.flow, machine.head, machine.efficiency, flow * shares, speeds[:, None])
    return float(np.where(inside & (head <= drop), power, 0).max())
