import pytest
from helpers import daily, frame, scenario, simulate, tick

from simulator import Leg, Order, stress

SHORT_SHARES = Order("X", [Leg("underlying", quantity=-3)])


def test_short_shares_are_struck_at_spot_and_pay_the_dividend():
    ticks = frame(daily([100, 101, 97]), tick("2024-01-04", "dividend", 2))
    results = simulate(ticks, SHORT_SHARES, ["none"])
    assert results.trades["strike"].item() == 100
    assert results.daily["pnl"].tolist() == pytest.approx([0, -3 * 1, -3 * (-4 + 2)])


def test_stress_moves_shares_with_spot_alone():
    run = scenario(daily([100, 110]), SHORT_SHARES, ["none"])
    ladder = stress(run, spot_moves=[-0.1, 0.2], vol_moves=[0.05])["ladder"]
    assert ladder.iloc[:, 0].tolist() == pytest.approx([3 * 11, -3 * 22])
