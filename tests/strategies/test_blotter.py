import re

import pandas as pd
import pytest
from helpers import daily, fixing, frame, random_ticks, simulate, tick

from marketdata import InputError, read_blotter
from strategies import Blotter, ShortStraddle

HEADER = "time,symbol,type,strike,expiry,quantity,price"
TICKS = daily([100.0, 101.0, 103.0, 104.0, 104.0])


@pytest.fixture
def blotter(tmp_path):
    def write(*rows, header=HEADER, **keys):
        (tmp_path / "trades.csv").write_text("\n".join([header, *rows]))
        return Blotter(file=tmp_path / "trades.csv", **keys)

    return write


def test_a_runs_own_trades_replay_to_the_same_pnl(tmp_path):
    ticks, hedgers = random_ticks(70), ["sticky-strike", "implied-delta"]
    original = simulate(ticks, ShortStraddle(slices=4, every="1W"), hedgers)
    original.trades[HEADER.split(",")].to_csv(tmp_path / "trades.csv", index=False)
    replayed = simulate(ticks, Blotter(file=tmp_path / "trades.csv"), hedgers)
    pd.testing.assert_series_equal(replayed.daily["pnl"], original.daily["pnl"], atol=1e-10)


def test_round_trip_earns_the_difference_of_its_prices(blotter):
    rows = "2024-01-04,X,C,100,2024-01-05,-2,3.25", "2024-01-02,X,C,100,2024-01-05,2,0.75"
    results = simulate(TICKS, blotter(*rows, multiplier=100), ["none"])
    assert results.table["pnl"].iloc[0] == pytest.approx(500)


def test_side_column_gives_the_sign(blotter):
    header = "Trade Date;Underlying;Put/Call;Strike;Expiration;Qty;Side"
    strategy = blotter("2024-01-02;X;PUT;99,5;19.01.2024;3;Sell", header=header)
    trade = simulate(TICKS, strategy).trades.iloc[0]
    assert (trade["quantity"], trade["strike"]) == (-3, 99.5)


def test_sides_and_multipliers_count_under_a_brokers_headers(blotter):
    header = "Date,Ticker,C/P,Strike,Expiry,Qty,Trans Type,Multiplier"
    row = "2024-01-02,X US Equity,P,100,2024-01-19,3,SELL TO OPEN,10"
    assert simulate(TICKS, blotter(row, header=header)).trades["quantity"].tolist() == [-30]
    with pytest.raises(InputError, match="line 2: its multiplier is 10, and the scenario's 100"):
        simulate(TICKS, blotter(row, header=header, multiplier=100))


def test_date_and_time_of_day_may_have_a_column_each(blotter):
    header = "Date,Time,symbol,type,strike,expiry,quantity,settle"
    strategy = blotter("2024-01-03,12:00,X,call,100,2024-01-05,1,AM", header=header)
    ticks = frame(TICKS, fixing("2024-01-03T15:00Z", 98), fixing("2024-01-05T14:30Z", 110))
    trade = simulate(ticks, strategy).trades.iloc[0]
    assert (trade["spot"], trade["exit_price"]) == (98, 10)


def test_timed_trade_fills_at_the_next_spot_tick(blotter):
    ticks = frame(TICKS, fixing("2024-01-03T10:00Z", 99), fixing("2024-01-03T15:00Z", 98))
    trades = simulate(ticks, blotter("2024-01-03 12:00,X,put,100,2024-01-03,1,")).trades
    assert trades["spot"].tolist() == [98]


@pytest.mark.parametrize(
    ("row", "notice", "legs"),
    [
        ("2023-12-01,X,put,100,2024-02-16,1,9", "before the run, opened", 2),
        ("2023-12-01,X,put,100,2023-12-15,1,", "expired before the run", 1),
        ("2024-01-04,X,put,100,2024-01-04,1,", "on their expiry day", 1),
        ("2024-03-01,X,put,100,2024-03-15,1,", "after the end", 1),
        ("2024-01-04,X,put,100,2024-02-16,1,215", "not one contract", 2),
        ("2024-01-04,X,call,100000,2024-02-16,1,", "in the unit of spot", 2),
    ],
)
def test_rows_that_cannot_trade_as_written_are_reported(blotter, row, notice, legs):
    results = simulate(TICKS, blotter("2024-01-02,X,call,100,2024-02-16,1,", row))
    assert len(results.trades) == legs
    assert any(notice in each and "trades.csv line 3" in each for each in results.notices)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-01-03,Y,put,100,2024-02-16,1,", "unknown symbol 'Y'"),
        ("2024-01-03,X,stock,100,2024-02-16,1,", "call or put"),
        ("2024-01-03,X,put,,2024-02-16,1,", "strike"),
        ("2024-01-03,X,put,100,2023-02-16,1,", "expired before"),
        ("2024-01-03,X,put,100,2024-02-16,,", "quantity"),
        ("2024-01-03,X,put,100,2024-02-16,1,-2", "price"),
    ],
)
def test_bad_row_is_refused_with_its_line(blotter, row, cause):
    with pytest.raises(InputError, match=f"trades.csv line 3: .*{cause}"):
        simulate(TICKS, blotter("2024-01-02,X,call,100,2024-02-16,1,", row))


def test_trades_from_before_the_run_follow_a_special_dividend_since(blotter):
    ticks = frame(daily([100.0, 100.0, 80.0, 80.0, 80.0]), tick("2024-01-04", "dividend", 20))
    legs = simulate(
        ticks, blotter("2024-01-02,X,call,100,2024-02-16,1,"), start="2024-01-05"
    ).trades
    assert legs[["strike", "quantity"]].to_numpy().tolist() == [[80, 1]]


@pytest.mark.parametrize("start", ["2024-01-04", "2024-01-05"])
def test_trades_from_before_the_run_follow_a_split_since(blotter, start):
    ticks = frame(daily([100.0, 100.0, 50.0, 50.0, 50.0]), tick("2024-01-04", "split", 2))
    rows = "2024-01-02,X,call,100,2024-02-16,1,", "2024-01-04,X,put,45,2024-02-16,1,"
    legs = simulate(ticks, blotter(*rows), start=start).trades.set_index("type")
    assert legs.loc[["call", "put"], ["strike", "quantity"]].to_numpy().tolist() == [
        [50, 2],
        [45, 1],
    ]


OCC = "X     240119C00100000"
BROKERS = {
    "flex": f"""AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Put/Call,DateTime,TradeDate,\
Quantity,TradePrice,Buy/Sell
STK,X,X,1,,,20240103;103000,20240103,50,101,BUY
OPT,{OCC},X,100,100,C,20240103;103015,20240103,-3,2.5,SELL""",
    "activity statement": """Statement,Header,Field Name,Field Value
Trades,Header,DataDiscriminator,Asset Category,Symbol,Date/Time,Quantity,T. Price,Code
Trades,Data,Order,Stocks,X,"2024-01-03, 10:30:00",50,101,O
Trades,Header,DataDiscriminator,Asset Category,Symbol,Date/Time,Quantity,T. Price,Code
Trades,Data,Order,Equity and Index Options,X 19JAN24 100 C,"2024-01-03, 10:30:15",-3,2.5,O
Trades,Data,Order,Equity and Index Options,X 19JAN24 100 C,"2024-01-19, 16:20:00",3,0,A;C
Trades,SubTotal,,Equity and Index Options,X 19JAN24 100 C,,0,,
Dividends,Header,Currency,Date,Description,Amount""",
    "tastytrade": f"""Date,Type,Action,Symbol,Instrument Type,Quantity,Average Price,Multiplier,\
Underlying Symbol,Call or Put
2024-01-03T10:30:15,Trade,SELL_TO_OPEN,{OCC},Equity Option,3,250.00,100,X,CALL
2024-01-02T23:00:00,Money Movement,,,,0,,,,""",
    "thinkorswim": """Account Statement
Cash Balance
DATE,TIME,TYPE,AMOUNT

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Net Price,Order Type
,1/3/24 10:30:15,COVERED,BUY,+300,TO OPEN,X,,,STOCK,101,98.5,LMT
,,,SELL,-3,TO OPEN,X,19 JAN 24,100,CALL,2.50,DEBIT,

Profits and Losses""",
    "robinhood": """Activity Date,Instrument,Description,Trans Code,Quantity,Price
1/3/2024 10:30:15,X,X 1/19/2024 Call $100.00,STO,3,$2.50
1/3/2024 10:30:15,X,X Incorporated,Buy,50,$101""",
    "tickers alone": f"""Date,Time,Contract,Qty,Price,Multiplier
2024-01-03,10:30:00,X,50,101,1
2024-01-03,10:30:15,{OCC},-3,2.5,100""",
}


@pytest.mark.parametrize("broker", BROKERS)
def test_a_brokers_file_gives_its_option_trades_and_counts_the_rest(broker, tmp_path):
    (tmp_path / "trades.csv").write_text(BROKERS[broker] + "\n")
    (fill,), notices = read_blotter(tmp_path / "trades.csv", ["X"])
    assert (str(fill.time), str(fill.expiry)) == ("2024-01-03 10:30:15", "2024-01-19")
    assert (fill.symbol, fill.type, fill.strike, fill.price) == ("X", "call", 100, 2.5)
    assert fill.quantity * fill.multiplier == -300
    line = BROKERS[broker].splitlines()[int(fill.where.split()[-1]) - 1]
    assert re.search(",-?3,", line)
    assert any("left out" in each for each in notices)


def test_a_blotter_takes_the_options_that_its_refusals_name(blotter):
    header = "time,symbol,type,Basis,expiry,quantity"
    rows = "2024-01-02,X,Kauf,100,2024-01-19,2", "2024-01-02,X,Aktie,,,5"
    keys = {}
    for hint, more in (
        ('values = { "Kauf" = "call" }', {"values": {"Kauf": "call"}}),
        ("line 3: .*skip_bad_rows = true", {"skip_bad_rows": True}),
        ('columns = { HEADER = "strike" }', {"columns": {"Basis": "strike"}}),
    ):
        with pytest.raises(InputError, match=hint):
            simulate(TICKS, blotter(*rows, header=header, **keys))
        keys |= more
    results = simulate(TICKS, blotter(*rows, header=header, **keys))
    assert results.trades[["strike", "quantity"]].to_numpy().tolist() == [[100, 2]]
    assert any("bad rows: 1" in each for each in results.notices)


def test_a_trade_on_a_day_that_the_calendar_lacks(blotter):
    with pytest.raises(InputError, match="line 2: the calendar has no Saturday 2024-01-06"):
        simulate(TICKS, blotter("2024-01-06,X,call,100,2024-01-07,1,"))
    results = simulate(TICKS, blotter("2024-01-06,X,call,100,2024-02-16,1,"))
    assert any("calendar does not have" in each for each in results.notices)


@pytest.mark.parametrize(
    ("row", "noted"),
    [
        ("put,400,2024-02-16,-1,3.3", 2),
        ("call,200,2024-02-16,1,", 1),
        ("put,50,2024-02-16,1,0.01", 0),
    ],
)
def test_strikes_and_prices_from_before_a_split_are_reported(blotter, row, noted):
    notices = simulate(TICKS, blotter(f"2024-01-03,X,{row}")).notices
    assert sum("later split" in each and "line 2" in each for each in notices) == noted


def test_a_column_of_the_underlyings_price_is_not_its_symbol(blotter):
    strategy = blotter("100.5,2024-01-02,X,C,100,2024-01-19,2,", header=f"underlying,{HEADER}")
    assert simulate(TICKS, strategy).trades["symbol"].tolist() == ["X"]
