"""Times one peer on one burst, in the peers' own environment, and prints the seconds.

python surge_peer.py rthym|tsnet MODEL.inp NODE DURATION TIME_STEP
"""

from __future__ import annotations

import contextlib
import io
import sys
import time
import warnings

GALLONS_A_MINUTE = 15.8503  # in 1 L/s


def rthym(model: str, node: str, duration: float, time_step: float) -> float:
    import rthym_moc

    times = []
    for _ in range(3):
        solver = rthym_moc.load_inp(model)
        solver.set_demand_schedule(node, [(0.0, 0.0), (0.1, 0.0), (0.3, 10 * GALLONS_A_MINUTE)])
        start = time.process_time()
        solver.run(total_time=duration, dt=time_step, k_bru=0.0)
        times.append(time.process_time() - start)
    return min(times)


def tsnet(model: str, node: str, duration: float, time_step: float) -> float:
    import tsnet

    network = tsnet.network.TransientModel(model)
    network.set_wavespeed(1200.0)
    network.set_time(duration, time_step)
    network.add_burst(node, 0.1, 0.2, 0.001)
    network = tsnet.simulation.Initializer(network, 0, "DD")
    start = time.process_time()
    tsnet.simulation.MOCSimulator(network, "no", "steady")
    return time.process_time() - start


if __name__ == "__main__":
    peer, model, node, duration, time_step = sys.argv[1:]
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(io.StringIO()):
        seconds = {"rthym": rthym, "tsnet": tsnet}[peer](model, node, float(duration), float(time_step))
    print(seconds)
