"""One market, saved in other ways, gives the same ticks or a message that names the cause."""

import pandas as pd
import pytest

from marketdata import InputError, Market, import_files

DAYS = pd.bdate_range("2024-03-13", periods=4)
WIDE = pd.DataFrame(
    {"date": DAYS, "close": [400.0, 401, 399, 402], "iv_1m_100": 20.5, "iv_1m_95": 22.5}
)
LONG = pd.concat(
    WIDE[["date", "close"]].assign(ticker="X", tenor="1M", moneyness=strike, iv=vol)
    for strike, vol in ((100, 20.5), (95, 22.5))
).sort_values("date")


@pytest.fixture
def same(lines):
    return lambda path, **options: (
        lines(import_files(path, **options).ticks) == lines(import_files(WIDE, symbol="X").ticks)
    )


def daily(path):
    path.mkdir()
    for row, day in enumerate(DAYS):
        WIDE.iloc[[row], 1:].to_csv(path / f"X_{day:%Y%m%d}.csv")


def headed(*headers):
    return lambda path: WIDE.set_axis(list(headers), axis=1).to_csv(path)


SAVED = {
    "X.parquet": LONG.to_parquet,
    "X reset.csv": LONG.reset_index().reset_index().to_csv,
    "X merged.xlsx": LONG.set_index(["date", "ticker", "tenor", "moneyness"]).to_excel,
    "X percent.csv": LONG.rename(columns={"moneyness": "Strike (%)"}).to_csv,
    "X melted.csv": WIDE.melt("date").to_csv,
    "X fields.parquet": WIDE.melt("date", var_name="field").assign(ticker="X").to_parquet,
    "partitioned": lambda path: LONG.to_parquet(path, partition_cols=["ticker", "date"]),
    "daily": daily,
    "X german.csv": headed("Datum", "Schlusskurs", "Vola 100% 1 Monat", "Vola 95% 1 Monat"),
    "X french.csv": headed("Date", "Clôture", "Vol ATM 1 mois", "Vol 95% 1 mois"),
    "X sides.csv": headed("Date", "Close", "Call IV 100% 1M", "Put IV 95% 1M"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_sibling_gives_the_same_ticks(tmp_path, same, name):
    SAVED[name](tmp_path / name)
    assert same(tmp_path / name, **({"symbol": "X"} if name == "daily" else {}))


def test_a_market_takes_a_desks_parquet_file(tmp_path):
    WIDE.to_parquet(tmp_path / "X.parquet")
    assert len(Market(tmp_path / "X.parquet").load()) == 12


def test_a_conflict_in_a_melted_table_is_found():
    melted = WIDE.melt("date")
    with pytest.raises(InputError, match="close 1 conflicts with 400"):
        import_files(pd.concat([melted, melted.head(1).assign(value=1.0)]), symbol="X")


@pytest.mark.parametrize("scale", [1, 0.01])
def test_strikes_that_may_be_shares_of_spot_need_their_unit(same, scale):
    table = LONG.assign(strike=LONG["moneyness"] * scale).drop(columns="moneyness")
    with pytest.raises(InputError, match="--strike-unit percent"):
        import_files(table)
    assert same(table, strike_unit="percent")


@pytest.mark.parametrize(
    ("column", "values", "message", "unit"),
    [
        ("rate", [0.043, 0.043, 4.3, 0.043], "4.3 follows 0.043", {"rate_unit": "percent"}),
        ("iv_1m_100", [0.2, 0.2, 21, 0.2], "vol 21 looks like percent", {"vol_unit": "decimal"}),
    ],
)
def test_one_percent_among_decimals_is_refused(column, values, message, unit):
    table = WIDE[["date", "close"]].assign(**{column: values})
    with pytest.raises(InputError, match=f"row 2: {message}"):
        import_files(table, symbol="X")
    assert len(import_files(table, symbol="X", **unit).ticks) == 8


def test_rates_named_by_currency_belong_to_the_pair(imported):
    ticks = imported("GBPUSD.csv", "Date,Spot,GBP 3M rate,USD 3M rate\n2024-03-13,1.3,5,4\n")
    assert {"2024-03-13 GBPUSD yield 0.05 3M", "2024-03-13 GBPUSD rate 0.04 3M"} < ticks


def test_the_rate_of_an_index_dividend_file_is_a_yield(imported):
    text = "secid,date,ticker,rate\n1,20240313,SPX,1.5\n"
    assert imported("a.csv", text) == {"2024-03-13 SPX yield 0.015"}
    assert imported("a.csv", text, columns={"rate": "rate"}) == {"2024-03-13 SPX rate 0.015"}


@pytest.mark.parametrize(("header", "noted"), [("30d Vol", True), ("30d IV", False)])
def test_a_vol_that_may_be_realised_is_noted(header, noted):
    notices = import_files(WIDE[["date", "close"]].assign(**{header: 20}), symbol="X").notices
    assert any("realised" in each for each in notices) == noted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,symbol,value,tenor,strike\n2024-03-13,X,400,,\n", "no column 'kind'"),
        ("time,symbol,kind,value\n2024-03-13,X,close,400%\n", "line 2: a close is no percentage"),
        ("time,symbol,kind,value\n2024-03-13,X,close,400\n2024-0", "line 3: the file ends in"),
    ],
)
def test_a_fault_in_a_tick_file_is_named(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported("a.csv", text)


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_with_an_empty_corner_may_start_with_a_word(imported, turned):
    grid = pd.DataFrame(9.5, ["ON", "1W", "1M"], ["ATM", "25D Call", "25D Put"])
    ticks = imported("EURUSD 2024-03-13.csv", (grid.T if turned else grid).to_csv())
    assert len(ticks) == 9
    assert "2024-03-13 EURUSD vol 0.095 1M 25DP" in ticks
