"""The optional parts of an instrument, on one made for the purpose: a share with a stop."""

import attrs
import numpy as np
import pytest
from helpers import close, daily, fixing, frame, scenario, simulate, tick, vol, weekdays

from marketdata.compiled.jit import hook
from marketdata.compiled.structs import Record, viewer
from simulator import Hedger, Hedging, Leg, Order, load_results, monte_carlo, run
from simulator.contracts.events import Event
from simulator.engine.leg_events import end_leg
from simulator.engine.positions import PER_SHARE
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.underlying import mark_underlying
from simulator.lenses import catalogue


class StopTerms(Record):
    share: float


class StopState(Record):
    level: float


_terms, _state = viewer(StopTerms), viewer(StopState)
_mark_share = hook(mark_underlying.py_func)


def stop_terms(leg):
    terms = StopTerms.new()
    terms.share = leg.corridor[0]
    return terms


@hook
def resolve_stop(engine, leg, spec):
    leg.strike = engine.rows.spot[0]
    _state(engine.states, leg.state).level = _terms(engine.terms, spec.terms).share * leg.strike


@hook
def next_stop(engine, leg, after, end):
    level = _state(engine.states, leg.state).level
    for step in range(after + 1, end):
        if engine.chunk.spot[step] <= level:
            return step
    return end


@hook
def mark_stop(engine, leg, marks):
    _mark_share(engine, leg, marks)
    last = engine.block.rows
    if engine.rows.spot[last] <= _state(engine.states, leg.state).level:
        end_leg(engine, leg, Event.KNOCK_OUT.value, marks.value[last])


@hook
def ten_times_the_vol(engine, leg, marks, row, vol):
    return 10 * vol


def split_stop(state, ratio):
    state["level"] /= ratio


STOP = InstrumentKernels(
    resolve=resolve_stop,
    mark=mark_stop,
    capabilities=PER_SHARE,
    keys=("low",),
    terms=stop_terms,
    state=StopState,
    next_event=next_stop,
    delta_at=ten_times_the_vol,
    on_split=split_stop,
)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(INSTRUMENTS, "stop", STOP)


def stops(*levels, **terms):
    return Order("X", [Leg("stop", low=f"{level}%") for level in levels], **terms)


def test_each_leg_ends_at_the_first_price_through_its_own_level():
    days = weekdays(6)
    ticks = frame(daily([100, 97, 99, 93, 88, 120]), fixing(f"{days[2]}T15:00:00Z", 94))
    trades = simulate(ticks, stops(95, 90, 80), ["none"]).trades
    assert trades["pnl"].tolist() == [-6, -12, 20]
    assert trades["status"].tolist() == ["expired", "expired", "open"]
    assert trades["exit_reason"].tolist() == ["knock-out", "knock-out", "open"]
    assert trades["last_event_time"].equals(trades["exit_time"])


@pytest.mark.parametrize("ledger", ["event", "close"])
def test_events_reach_the_saved_ledger_even_after_its_first_chunk(ledger, tmp_path):
    plan = scenario(daily([100, 97, 99, 98, 99, 93, 88, 120]), stops(95, 90), ["none"])
    tape = attrs.evolve(plan.market.load(), chunk_ticks=2)
    output = attrs.evolve(plan.output, ledger=ledger)
    run(attrs.evolve(plan, market=tape, output=output), out=tmp_path / "run", quick=True)
    results = load_results(tmp_path / "run")
    assert results.ledger["leg_event"].tolist() == [""] * 5 + ["knock-out"] * 2 + [""]
    (events,) = (each.table for each in results.sections if each.name == "leg_events")
    assert events["cash"].tolist() == events["spot"].tolist() == [93, 88]


def test_a_split_restates_the_state():
    days = weekdays(4)
    closes = [close(day, price) for day, price in zip(days, [100, 49, 47, 60], strict=True)]
    ticks = frame(closes, vol(days[0], 0.2), tick(f"{days[1]}T00:00:00Z", "split", 2))
    assert simulate(ticks, stops(95), ["none"]).table["pnl"].iloc[0] == -6


@attrs.frozen
class AtOneVol(Hedger):
    def delta(self, risk):
        return risk.delta_at(0.3)


@pytest.mark.parametrize("compile", [True, False])
def test_a_hedger_gets_the_instruments_delta_at_its_vol(compile):
    results = simulate(daily([100, 101]), stops(90, 80), [Hedging(AtOneVol(), compile=compile)])
    assert results.ledger["hedge"].tolist() == [-6, -6]


def test_simulated_paths_each_start_from_a_fresh_state():
    legs = [{"type": "stop", "low": "97%"}]
    strategy = {"name": "structure", "legs": legs, "roll": "never", "size": {"units": 1}}
    table = {"market": {"model": {"name": "gbm", "days": 15}}, "strategy": strategy}
    paths = monte_carlo(table | {"hedgers": ["none"]}, paths=12)
    replays = [paths.replay(path) for path in range(12)]
    assert {each.trades["status"][0] for each in replays} == {"expired", "open"}
    expected = [each.table["pnl"].iloc[0] for each in replays]
    np.testing.assert_allclose(paths.pnl["none"], expected, atol=1e-12)


@hook
def mark_badly(engine, leg, marks):
    if engine.block.rows:
        raise ValueError("the mark failed")


@hook
def book_badly(engine, trade, out, work):
    raise ValueError("the lens failed")


def test_an_error_in_an_instrument_stops_the_run(monkeypatch):
    monkeypatch.setitem(INSTRUMENTS, "stop", attrs.evolve(STOP, mark=mark_badly))
    with pytest.raises(ValueError, match="the mark failed"):
        simulate(daily([100, 101, 102]), stops(90))


def test_an_error_in_a_lens_stops_the_run(monkeypatch):
    broken = attrs.evolve(catalogue.LENSES["greeks"], book=book_badly)
    monkeypatch.setitem(catalogue.LENSES, "greeks", broken)
    with pytest.raises(ValueError, match="the lens failed"):
        run(scenario(daily([100, 101, 102])))
