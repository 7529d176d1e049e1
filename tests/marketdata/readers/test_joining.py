"""Files that come together, rates in their own currency and basis, and futures by contract."""

import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import daily, frame, tick
from helpers.flat_chain import PLAIN, vols

from marketdata import InputError, Market, black_scholes, import_files

DAY = "2024-03-13"


def frame_of(*sources, **options):
    return import_files(list(sources), **options).ticks.to_frame()


def chain(spot, expiry, rate=0.0, yield_=0.0):
    years = (pd.Timestamp(expiry) - pd.Timestamp(DAY)).days / 365
    rows = [
        (strike, side, black_scholes(sign, spot, strike, years, 0.2, rate, yield_).value)
        for strike in spot + np.arange(-6.0, 7.0, 2.0)
        for side, sign in (("C", 1.0), ("P", -1.0))
    ]
    table = pd.DataFrame(rows, columns=["strike", "type", "mid"])
    return table.assign(date=DAY, symbol="ABC", expiry=expiry, underlying_last=spot)


def test_a_chain_is_fitted_on_the_curve_beside_it_as_the_run_reads_it(save):
    rate = (0.02 * 30 + (0.06 * 365 - 0.02 * 30) * (184 - 30) / (365 - 30)) / 184
    curve = save("zero.csv", f"date,days,rate\n{DAY},30,2\n{DAY},365,6\n2024-03-14,365,20\n")
    ticks = import_files([chain(100.0, "2024-09-13", rate), curve]).ticks
    assert vols(ticks)["value"].to_numpy() == pytest.approx(0.2, abs=1e-8)
    option = Market(ticks).load().history("ABC").options("2024-09-13", 100.0).iloc[0]
    assert option["forward"] == pytest.approx(100 * np.exp(rate * 184 / 365))


@pytest.mark.parametrize(
    ("header", "count", "compounding", "days"),
    [
        ("SOFR", ql.Actual360(), ql.Simple, 1),
        ("SONIA", ql.Actual365Fixed(), ql.Simple, 1),
        ("Euribor 3M", ql.Actual360(), ql.Simple, 91),
        ("US0012M Index", ql.Actual360(), ql.Simple, 365),
        ("DGS10", ql.Actual365Fixed(), ql.Compounded, 3650),
        ("RILSPDEPM03_N.B", ql.Actual360(), ql.Simple, 91),
    ],
)
def test_a_quoted_rate_is_made_continuous(header, count, compounding, days):
    start = ql.Date(13, 3, 2024)
    quoted = ql.InterestRate(0.0525, count, compounding, ql.Semiannual)
    continuous = np.log(quoted.compoundFactor(start, start + days)) * 365 / days
    table = pd.DataFrame({"date": [DAY], header: [5.25]})
    assert frame_of(table)["value"].tolist() == pytest.approx([continuous], abs=1e-12)


def test_a_months_average_is_known_only_after_it():
    frame = frame_of(pd.DataFrame({"date": ["2024-03-01"], "TB3MS": [5.25]}))
    assert frame["time"].tolist() == [pd.Timestamp("2024-04-02")]
    assert frame["value"].tolist() == pytest.approx([0.05359], abs=5e-6)


def test_a_rate_reaches_its_leg_of_each_pair_even_from_an_earlier_import(save, tmp_path):
    import_files(save("SOFR.csv", f"Date,SOFR\n{DAY},5.3\n"), out=tmp_path / "sofr.parquet")
    spots = save("fx.csv", f"Date,USDJPY,EURUSD,EURGBP,SPX,EUR rate\n{DAY},150,1.1,0.85,5100,3\n")
    frame = frame_of(spots, tmp_path / "sofr.parquet").query("kind != 'close'")
    assert {*zip(frame["symbol"], frame["kind"], frame["value"].round(2), strict=True)} == {
        *(("USDJPY", "yield", 0.05), ("EURUSD", "rate", 0.05), ("SPX", "rate", 0.05)),
        *(("EURUSD", "yield", 0.03), ("EURGBP", "yield", 0.03)),
    }


def test_a_rate_of_no_known_currency_beside_a_pair_is_reported(save):
    files = save("USDJPY.csv", f"Date,Spot\n{DAY},150\n"), save("zero.csv", f"Date,Rate\n{DAY},5\n")
    assert any("JPY rates" in each for each in import_files(files).notices)


def test_forward_points_join_their_spot(save, lines):
    rows = "".join(f"JPY{tenor}=,{DAY},-65.5,{tenor}\n" for tenor in ("TN", "1M"))
    points = save("curve.csv", "RIC,DATE,MID_PRICE,Tenor\n" + rows)
    with pytest.raises(InputError, match="together with a file of the closes of USDJPY"):
        import_files(points)
    ticks = import_files([points, save("USDJPY.csv", f"Date,Close\n{DAY},150\n")]).ticks
    assert lines(ticks) == {f"{DAY} USDJPY close 150", f"{DAY} USDJPY forward 149.345 1M"}


def test_bids_and_asks_in_two_files_give_mids(save):
    bids = save("gbpusd-bid.csv", f"date,close\n{DAY},1.28\n2024-03-14,1.29\n")
    result = import_files([bids, save("gbpusd.csv", f"date,ask\n{DAY},1.30\n")])
    assert result.ticks.to_frame()[["bid", "value", "ask"]].to_numpy().tolist() == [
        [1.28, 1.29, 1.3]
    ]
    assert result.dropped["count"].tolist() == [1]


@pytest.mark.parametrize(
    ("priced", "other", "symbols"),
    [("brk-b", "BRK/B US Equity", 1), ("ABC.US", "abc", 1), ("SAP.DE", "SAPE", 2)],
)
def test_spellings_of_a_symbol_join(priced, other, symbols):
    closes = pd.DataFrame({"date": [DAY], "symbol": priced, "close": 5})
    marks = pd.DataFrame({"date": [DAY], "symbol": other, "iv_1m": 20})
    assert frame_of(closes, marks)["symbol"].nunique() == symbols


def test_two_listings_with_prices_stay_apart():
    table = pd.DataFrame({"date": DAY, "symbol": ["SAP", "SAP.DE"], "close": [190, 175]})
    assert frame_of(table)["symbol"].nunique() == 2


@pytest.mark.parametrize(
    ("symbol", "contract", "tick"),
    [  # the last days that the exchanges published
        ("VX", "2024-06", "VIX future 20 2024-06-18"),  # before Juneteenth
        ("VX", "H25", "VIX future 20 2025-03-18"),  # 30 days before Good Friday's eve
        ("ES", "ESM4", "ES future 20 2024-06-21"),
        ("CL", "202406", "CL future 20 2024-05-21"),
        ("NG", "Jun-24", "NG future 20 2024-05-29"),
        ("ZZ", "202406", "ZZ future 20 2024-06-28"),
    ],
)
def test_a_contract_month_gives_the_last_day(symbol, contract, tick, imported):
    text = f"date,symbol,contract,close,settle\n{DAY},{symbol},{contract},19,20\n"
    assert imported("a.csv", text) == {f"{DAY} {tick}"}


def test_an_underlying_that_differs_by_expiry_is_a_future():
    table = pd.concat([chain(100.0, "2024-04-19"), chain(115.0, "2024-06-21")])
    for each in (table, table.rename(columns={"underlying_last": "futures_price"})):
        frame = frame_of(each)
        assert set(frame["kind"]) == {"future", "forward", "vol"}
        futures = frame[frame["kind"] == "future"]
        assert futures[["value", "tenor"]].to_numpy().tolist() == [
            [100, "2024-04-19"],
            [115, "2024-06-21"],
        ]


def test_a_spot_that_was_fetched_once_for_each_expiry_is_no_future():
    table = pd.concat([chain(100.0, "2024-04-19"), chain(100.1, "2024-06-21")])
    assert frame_of(table).query("kind in ('close', 'future')")["value"].tolist() == [100]


def test_futures_among_a_chains_rows_take_the_place_of_an_implied_spot():
    options = pd.read_csv(io.StringIO(PLAIN)).drop(columns="spot")
    future = options.head(1).assign(type="FUT", strike=np.nan, bid=99.9, ask=100.1)
    frame = frame_of(pd.concat([options, future])).query("kind != 'vol'")
    assert frame["kind"].tolist() == ["forward", "future"]
    assert frame["value"].tolist() == pytest.approx([100, 100])


def test_a_well_known_symbol_takes_only_its_own_currencys_rates():
    table = pd.DataFrame({"date": [DAY], "SPX": 5100, "SX5E": 5000, "SOFR": 5.3})
    assert frame_of(table).query("kind == 'rate'")["symbol"].tolist() == ["SPX"]


@pytest.mark.parametrize(
    ("currency", "given", "rate"),
    [("EUR", ["EUR", "USD"], 0.01), ("GBp", ["GBP", "USD"], 0.04), ("EUR", ["USD"], 0.0)],
)
def test_a_declared_currency_chooses_a_symbols_rates(currency, given, rate):
    rates = {"EUR": 0.01, "GBP": 0.04, "USD": 0.05}
    ticks = frame(
        daily([100, 100], symbol="SAP"),
        [tick("2024-01-02", "rate", rates[each], "", each, symbol="") for each in given],
    )
    history = Market(ticks, symbols={"SAP": {"currency": currency}}).load().history("SAP")
    option = history.options("1Y").iloc[0]
    assert option["discount"] == pytest.approx(np.exp(-rate * 366 / 365))


@pytest.mark.parametrize(("second", "warns"), [("EUR", True), ("GBp", False)])
def test_a_column_of_several_currencies_is_not_passed_over_in_silence(second, warns):
    table = {"Date": DAY, "Ticker": ["A", "B"], "Close": [69.5, 175], "Currency": ["GBp", second]}
    notices = import_files([pd.DataFrame(table)]).notices
    assert any("Currency has EUR, GBp, and is not read" in each for each in notices) == warns
