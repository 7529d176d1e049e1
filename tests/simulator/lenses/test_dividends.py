"""A dividend that the forward already held is no move of the market."""

import pytest
from helpers import close, frame, simulate, tick, vol, weekdays

from simulator import Leg, Order


def hedged_call(closes, tenor, *ticks):
    days = weekdays(len(closes))
    rows = [close(day, spot) for day, spot in zip(days, closes, strict=True)]
    order = Order("X", [Leg("call", 98)], tenor)
    return simulate(frame(*rows, vol(days[0], 0.2), *ticks), order)


@pytest.mark.parametrize("tenor", ["1M", "3B"])
def test_an_announced_drop_earns_no_gamma(tenor):
    days = weekdays(4)
    paying = hedged_call([100, 100, 100, 98], tenor, tick(days[0], "dividend", 2, tenor=days[3]))
    flat = hedged_call([98, 98, 98, 98], tenor)
    assert paying.table["pnl"].item() == pytest.approx(flat.table["pnl"].item(), abs=1e-12)
    for lens, names in {"greeks": ["gamma", "residual"], "premium": ["vol_premium"]}.items():
        found, expected = (each.attribution(lens)[names].iloc[0] for each in (paying, flat))
        assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-9)


def test_a_surprise_drop_does():
    surprised = hedged_call([100, 100, 100, 98], "1M", tick(weekdays(4)[3], "dividend", 2))
    fallen = hedged_call([100, 100, 100, 98], "1M")
    gammas = [each.attribution()["gamma"].item() for each in (surprised, fallen)]
    assert gammas[0] == pytest.approx(gammas[1], rel=1e-9)
    assert gammas[0] > 0.1
