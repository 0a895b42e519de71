import math

import pytest

from headroom.planning.money import Prices, appraise, valve_size
from headroom.support.errors import InputError


def test_appraisal_matches_a_hand_calculation():
    prices = Prices(water=0.5, electricity=0.1, upkeep=0.02, discount_rate=0.05, years=10)
    appraisal = appraise(prices, cost=20_000, saved_flow=0.001, power=1000)
    assert appraisal.volume == pytest.approx(31_536)
    assert appraisal.energy == pytest.approx(8760)
    net = 15_768 + 876 - 400
    assert appraisal.payback == pytest.approx(20_000 / net)
    assert appraisal.net_present_value == pytest.approx(sum(net / 1.05**year for year in range(1, 11)) - 20_000)


def test_without_discounting_the_years_add_up():
    appraisal = appraise(Prices(water=1, upkeep=0, discount_rate=0, years=4), 1000, 0.001)
    assert appraisal.net_present_value == pytest.approx(4 * 31_536 - 1000)


def test_a_plan_that_earns_less_than_its_upkeep_never_pays_back():
    appraisal = appraise(Prices(), 100_000, 1e-6)
    assert appraisal.payback == math.inf
    assert appraisal.net_present_value < -100_000


@pytest.mark.parametrize(
    ("flow", "pipe", "size"),
    [(0.020, 0.3, 0.1), (0.030, 0.3, 0.15), (-0.030, 0.3, 0.15), (0.2, 0.1524, 0.15), (0, 0.2, 0.025)],
)
def test_size_follows_the_flow_and_stops_at_the_pipe(flow, pipe, size):
    assert valve_size(flow, pipe) == size


def test_cost_adds_works_size_and_controller():
    assert Prices(valve=1000, valve_per_mm=10, remote_controller=500).valve_cost(0.15, "remote") == pytest.approx(3000)


@pytest.mark.parametrize("wrong", [{"water": -1}, {"years": 0}, {"valve": math.nan}])
def test_impossible_prices_are_refused(wrong):
    with pytest.raises(InputError):
        Prices(**wrong)


def test_a_valve_that_must_open_wide_at_the_peak_is_made_larger():
    # 20 L/s loses 6 v²/2g = 1.98 m in a 100 mm valve and 0.39 m in a 150 mm one.
    assert valve_size([0.005, 0.020], 0.3, head_drop=[20, 2.5]) == 0.1
    assert valve_size([0.005, 0.020], 0.3, head_drop=[20, 0.0]) == 0.15
