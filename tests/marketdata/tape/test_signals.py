import pandas as pd
import pytest
from helpers import daily, frame, simulate, tick, vol, weekdays

from marketdata import InputError, Market
from marketdata.surface.records import SPLIT

DAYS = weekdays(5)


def test_a_series_is_a_signal_of_any_sign_and_no_symbol():
    series = pd.Series([0.5, -3.0, 0.0, 900.0], pd.to_datetime(DAYS[:4]), name="FEAR")
    tape = Market([daily([100, 101, 102], start=DAYS[1]), series]).load()
    assert (tape.symbols, tape.signals) == (("X",), ("FEAR",))
    stream = tape.stream(["X", "FEAR"])
    (chunk,) = stream.chunks
    assert chunk.spot[chunk.bounds[1] + 1 :].tolist() == series.tolist()
    assert "FEAR" not in " ".join(stream.notices() + stream.assumptions())
    assert simulate(tape).summary["start"] == DAYS[1]


@pytest.mark.parametrize(
    ("signal", "cause"),
    [(frame(tick(DAYS[0], "signal", 1)), "also the name of a signal"), (None, "signals alone")],
)
def test_signals_that_cannot_serve_are_refused(signal, cause):
    files = frame(tick(DAYS[0], "signal", 1)) if signal is None else [daily([100]), signal]
    with pytest.raises(InputError, match=cause):
        Market(files).load()


def test_an_indexs_futures_can_be_read_apart_from_it():
    futures = [tick(day, "future", 101, DAYS[1]) for day in DAYS[:2]]
    futures += [tick(day, "future", 104, DAYS[4]) for day in DAYS[:3]]
    stream = (
        Market(frame(daily([100] * 3), futures).assign(symbol="SPX"))
        .load()
        .stream(["SPX"], ["SPX"])
    )
    (chunk,) = stream.chunks
    assert chunk.spot[[1, 2, 3, 5, 6, 7]].tolist() == [100, 100, 100, 101, 101, 104]
    assert chunk.flags[7] & SPLIT
    assert stream.notices() == []


def test_a_coin_gets_no_equity_skew():
    ticks = frame(daily([100])[:1], vol(DAYS[0], 0.6, "30D", "VAR")).assign(symbol="BTC")
    assert Market(ticks).load().history("BTC").vols("30D", "80%").iloc[0] == pytest.approx(0.6)
