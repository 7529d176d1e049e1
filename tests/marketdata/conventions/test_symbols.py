import pytest
from helpers import daily, frame, simulate, straddle, tick, weekdays

from marketdata import InputError, Market, Symbol
from marketdata.conventions.symbols import by_ticker
from simulator import load_scenario

DAYS = weekdays(4)


@pytest.mark.parametrize(
    ("name", "kind", "currency"),
    [
        ("SPX", "index", "USD"),
        ("V2X", "vol-index", "EUR"),
        ("USDJPY", "fx", "JPY"),
        ("BTC-USDT", "coin", "USDT"),
        ("CLM24", "future", "USD"),
        ("FESXH5", "future", "EUR"),
        ("ES=F", "future", "USD"),
        ("CL", None, None),  # Colgate
    ],
)
def test_well_known_tickers(name, kind, currency):
    assert by_ticker(name) == Symbol(type=kind, currency=currency)


def said(ticks, name="X", **market):
    results = simulate(ticks.assign(symbol=name), straddle(symbol=name), **market)
    return " ".join([*results.assumptions, *results.notices])


def test_a_run_says_what_it_took_each_symbol_to_be():
    assert "X: taken to be a stock, in an unnamed currency" in said(daily([100]))
    assert "DAX: an index, in EUR" in said(daily([100]), "DAX")
    declared = {"DAX": {"type": "future", "currency": "CHF"}}
    assert "DAX: a future, in CHF" in said(daily([100]), "DAX", symbols=declared)


@pytest.mark.parametrize(("forward", "warned"), [(100.0, True), (101.25, False)])
def test_a_price_that_equals_its_forward_names_the_key(forward, warned):
    ticks = frame(daily([100] * 4), [tick(day, "forward", forward, "3M") for day in DAYS])
    assert ('type = "future" under [market.symbols.X]' in said(ticks, rate=0.05)) == warned


def test_futures_beside_a_stock_are_left_out_and_said():
    ticks = frame(daily([100]), tick(DAYS[0], "future", 120, "2024-06-21"))
    assert "Prices of futures, used only for hedging" in said(ticks, "SPX")
    assert simulate(ticks.assign(symbol="SPX"), straddle(symbol="SPX")).trades["strike"][0] == 100


@pytest.mark.parametrize(
    ("name", "symbols", "words"),
    [
        ("VIX", None, "the index cannot be traded"),
        ("ES=F", None, "each roll counts as a move of price"),
        ("NG", None, "also the root of a future"),
    ],
)
def test_what_the_run_cannot_do_for_a_symbol_is_said(name, symbols, words):
    assert words in said(daily([100]), name, symbols=symbols)


def test_a_symbols_calendar_serves_unless_the_market_names_one():
    symbols = {"X": {"calendar": "XNYS"}}
    assert "Calendar: XNYS" in said(daily([100]), symbols=symbols)
    assert "a run has one calendar" in said(daily([100]), symbols=symbols, calendar="weekdays")


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ({"X": {"typ": "future"}}, "Did you mean 'type'"),
        ({"X": {"type": "futures"}}, "Did you mean 'future'"),
        ({"X": {"currency": "dollars"}}, "such as USD"),
        ({"X": {"settlement": "noon"}}, "a time such as"),
        ({"X": {"model": "bachelier"}}, 'needs type = "future"'),
        ({"X": "future"}, "is a table"),
        ({"Y": {"type": "future"}}, "market.symbols: .*'Y'"),
    ],
)
def test_a_bad_table_is_refused(symbols, cause):
    with pytest.raises(InputError, match=cause):
        Market(daily([100]), symbols=symbols).load().symbol("X")


def test_a_saved_scenario_keeps_its_symbols_and_weights():
    weights = {"weekend": 0.2, "events": [{"dates": ["2024-01-31"], "days": 2}]}
    symbols = {"X": {"type": "future", "settlement": "10:00"}}
    table = simulate(daily([100]), symbols=symbols, weights=weights).scenario
    market, given = load_scenario(table).market, Market(symbols=symbols, weights=weights)
    assert (market.symbols, market.weights) == (given.symbols, given.weights)
