import numpy as np
import pandas as pd
import pytest
from helpers import frame, simulate, tick

from marketdata import Market, american_price, black_scholes, import_files
from simulator import Leg, Order

pytestmark = pytest.mark.slow

TODAY, EX_DATE, EXPIRY = "2024-03-13", "2024-05-15", "2024-09-20"
TIME, RATE, VOL = 191 / 365, 0.05, 0.25
PAID = [(62 / 365, 2 * np.exp(-RATE / 365))]  # as of the eve
ANNOUNCED = frame(tick(TODAY, "dividend", 2, EX_DATE, symbol="ABC"))
AMERICAN = {"ABC": {"exercise": "american"}}


def american(sign, strike, dividends=PAID, yield_=0.0):
    return american_price(sign, 100, strike, TIME, VOL, RATE, yield_, dividends)


def chain(price=american, underlying="spot"):
    rows = [(k, "CP"[sign < 0], price(sign, k)) for k in range(70, 150, 4) for sign in (1, -1)]
    table = pd.DataFrame(rows, columns=["strike", "type", "bid"])
    table = table.assign(bid=table["bid"] - 0.01, ask=table["bid"] + 0.01, **{underlying: 100.0})
    return table.assign(date=TODAY, symbol="ABC", expiry=EXPIRY)


def values(imported, kind):
    ticks = imported.ticks.to_frame()
    return ticks["value"][ticks["kind"] == kind].to_numpy()


@pytest.mark.parametrize("dividend", [ANNOUNCED, frame(tick(EX_DATE, "dividend", 2, symbol="ABC"))])
def test_an_american_chain_gives_back_its_vol_and_forward(dividend):
    imported = import_files([chain(), dividend], rate=RATE, exercise="american")
    forward = (100 - 2 * np.exp(-RATE * 63 / 365)) * np.exp(RATE * TIME)
    assert values(imported, "forward") == pytest.approx(forward, abs=0.005)
    assert values(imported, "vol") == pytest.approx(VOL, abs=2e-4)
    assert ("taken as known" in " ".join(imported.notices)) == (dividend is not ANNOUNCED)
    assert np.ptp(values(import_files([chain(), dividend], rate=RATE), "vol")) > 0.002


def test_options_on_a_future_give_back_their_vol():
    quotes = chain(lambda sign, strike: american(sign, strike, [], RATE), "future")
    imported = import_files(quotes, rate=RATE, exercise="american")
    assert values(imported, "vol") == pytest.approx(VOL, abs=1e-4)


def test_a_listed_order_trades_at_the_american_quotes():
    order = Order("ABC", [Leg("put", 94), Leg("call", 90)], EXPIRY, listed=True)
    trades = simulate(Market([chain(), ANNOUNCED], rate=RATE, symbols=AMERICAN), order).trades
    assert trades["price"].tolist() == pytest.approx([american(-1, 94), american(1, 90)], abs=0.004)
    assert trades["costs"].tolist() == pytest.approx([0.01, 0.01], abs=0.004)


def test_only_quotes_that_show_early_exercise_get_the_notice():
    def notices(price, **options):
        return " ".join(import_files(chain(price), rate=RATE, **options).notices)

    key = 'exercise = "american" under [market.symbols.ABC]'
    assert key in notices(lambda sign, strike: american(sign, strike, []))
    assert key not in notices(lambda sign, strike: american(sign, strike, []), exercise="european")
    assert key not in notices(lambda s, k: black_scholes(s, 100, k, TIME, VOL, RATE, 0).value)


@pytest.mark.parametrize(
    ("exercise", "symbols", "words"),
    [
        (None, AMERICAN, "counted twice"),
        ("american", None, "imported as American"),
        ("american", AMERICAN, ""),
    ],
)
def test_a_run_says_if_its_tick_file_was_imported_otherwise(tmp_path, exercise, symbols, words):
    import_files([chain(), ANNOUNCED], rate=RATE, exercise=exercise, out=tmp_path / "ticks.parquet")
    market = Market(tmp_path / "ticks.parquet", symbols=symbols)
    found = [x for x in simulate(market, Order("ABC", [Leg("put")])).notices if "import" in x]
    assert [words in each for each in found] == [True] * bool(words)


@pytest.mark.slow
def test_a_deep_call_on_jpm_is_assigned_on_the_eve_of_its_ex_date(data):
    quotes = pd.read_csv(data / "series/us-stock-chains-2026-other.csv.gz").query("symbol == 'JPM'")
    files = [quotes, data / "series/us-stock-chains-2026-dividends.csv.gz"]
    market = Market(files, rate=0.04, calendar="XNYS", symbols={"JPM": {"exercise": "american"}})
    order = Order("JPM", [Leg("call", "90%", -1)], "2026-07-17", listed=True)
    trade = simulate(market, order).trades.iloc[0]
    assert (trade["exit_reason"], str(trade["exit_time"].date())) == ("assignment", "2026-07-02")


@pytest.mark.slow
def test_the_calls_vol_prices_a_real_put_in_the_money_better_as_american(data):
    quotes = pd.read_csv(data / "series/us-stock-chains-2026-other.csv.gz").query("symbol == 'LLY'")
    quotes = quotes.rename(columns={"underlying_price": "spot"})
    puts = quotes.query("option_type == 'P' and bid > 0 and 1.05 < strike / spot < 1.2")
    puts = puts.assign(time=pd.to_datetime(puts["quote_date"]), tenor=puts["expiration"])

    def bias(exercise, price):
        ticks = import_files(quotes, rate=0.04, exercise=exercise, calendar="XNYS").ticks.to_frame()
        ticks = ticks.astype({"tenor": str})
        vols = ticks.query("kind == 'vol'").astype({"strike": str}).astype({"strike": float})
        vols = vols[["time", "tenor", "strike", "value"]]
        forwards = ticks.query("kind == 'forward'").set_index(["time", "tenor"])["value"]
        misses = []
        for put in puts.merge(vols).itertuples():
            time = (pd.Timestamp(put.tenor) - put.time).days / 365
            yield_ = 0.04 - np.log(forwards[put.time, put.tenor] / put.spot) / time
            fitted = price(-1, put.spot, put.strike, time, put.value, 0.04, yield_)
            misses.append(fitted - (put.bid + put.ask) / 2)
        return abs(np.median(misses))

    european = bias("european", lambda *terms: black_scholes(*terms).value)
    assert bias("american", american_price) < 0.6 * european
