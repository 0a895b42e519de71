"""`LAG_OFFSET`, from the algorithm's parameter to the exported model."""

import pytest
from plan_checks import pressures23

from headroom.hydraulics.inp import read_inp, write_inp
from headroom.hydraulics.network import Demand, Junction, Network, Pipe, Reservoir


@pytest.mark.parametrize(("offset", "pressure"), [(0, 20), (3, 22)])
def test_the_offset_raises_the_side_that_is_a_metre_higher(run, tmp_path, offset, pressure):
    sides = [Junction(name, level, (Demand(0.01),)) for name, level in (("A", 11), ("B", 10))]
    pipes = [Pipe(f"to{end}", "R", end, 500, 0.2, 120) for end in "AB"] + [Pipe("tie", "A", "B", 900, 0.05, 120)]
    write_inp(Network().with_elements([Reservoir("R", 70), *sides, *pipes]), tmp_path / "sides.inp")
    files = {"NETWORK": tmp_path / "sides.inp", "OUTPUT_INP": tmp_path / "plan.inp"}
    run("schedule", **files, SITES="toA,toB", OBJECTIVE="pressure", LAG_OFFSET=offset)
    assert pressures23(read_inp(files["OUTPUT_INP"]))["A"] == pytest.approx(pressure, abs=0.03)
