"""Columns and files that look like one thing and are another."""

import datetime

import pytest

from marketdata import InputError, import_files
from marketdata.readers.blotter import read_blotter


@pytest.mark.parametrize(
    ("zone", "utc"), [("UTC+8", "08:00"), ("GMT-05:00", "21:00"), ("UTC+5:30", "10:30")]
)
def test_an_offset_in_a_header_counts(imported, zone, utc):
    found = imported("X.csv", f"Time ({zone}),Last\n2024-03-13 16:00,100\n")
    assert found == {f"2024-03-13 {utc}:00+00:00 X close 100"}


def test_a_currency_after_a_price_is_its_unit_and_no_symbol(imported):
    found = imported("VOD.csv", "Date,Close (GBp),Dividend (GBP)\n2024-03-13,70.5,0.02\n")
    assert found == {"2024-03-13 VOD close 0.705", "2024-03-13 VOD dividend 0.02"}


@pytest.mark.parametrize(
    "header", ["ATM Var 3M", "Normal Vol 1M", "ATM Vol 1M (daily %)", "1Y Discount Factor"]
)
def test_what_is_no_annual_lognormal_vol_or_rate_is_not_used(imported, header):
    found = imported("X.csv", f"Date,Close,{header}\n2024-03-13,100,0.9\n")
    assert found == {"2024-03-13 X close 100"}


def test_prices_in_32nds_are_not_taken_for_swiss_thousands(imported):
    text = "Date,Close\n2024-03-13,110'165\n2024-03-14,110'310\n"
    with pytest.raises(InputError, match=r"line 2: 110'165 may be .* 32nds"):
        imported("X.csv", text)
    assert "2024-03-13 X close 110165" in imported("X.csv", text, decimal="point")
    assert "2024-03-14 X close 110510" in imported("X.csv", text.replace("310", "510"))


@pytest.mark.parametrize("headers", ["K pct,type,premium", "strike,Art,Prämie"])
def test_options_that_are_not_understood_do_not_pass_for_a_history(imported, headers):
    rows = "".join(f"2024-03-13,110,2024-04-19,100,{side},3\n" for side in ("call", "put"))
    with pytest.raises(InputError, match="it lists options"):
        imported("X.csv", f"date,spot,expiry,{headers}\n{rows}")


def test_the_hint_for_a_curve_keeps_each_rows_tenor(imported):
    text = "date,tenor,value\n2024-03-13,3M,5.5\n2024-03-13,1Y,5\n"
    with pytest.raises(InputError, match='"value=rate"'):
        imported("a.csv", text)
    found = imported("a.csv", text, columns={"value": "rate"})
    assert found == {"2024-03-13 rate 0.055 3M", "2024-03-13 rate 0.05 1Y"}


def test_the_ecbs_rates_are_prices_of_a_euro(imported):
    head = "Date,USD,JPY,BGN,CYP,GBP,CHF,\n"
    found = imported("a.csv", head + "2024-03-13,1.0939,161.83,1.9558,N/A,0.85451,0.9599,\n")
    prices = {"USD": 1.0939, "JPY": 161.83, "BGN": 1.9558, "GBP": 0.85451, "CHF": 0.9599}
    assert found == {f"2024-03-13 EUR{name} close {price}" for name, price in prices.items()}
    in_dollars = imported("b.csv", head + "2024-03-13,1.0,147.9,1.79,N/A,0.78,0.88,\n")
    assert not any("EUR" in line for line in in_dollars)


def test_the_treasurys_par_yields_are_made_continuous(save):
    text = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n03/08/2024" + ",5.25" * 8
    frame = import_files(save("a.csv", text)).ticks.to_frame().set_index("tenor")
    assert frame["value"]["1Y"] == pytest.approx(0.051823, abs=1e-6)  # 2 ln(1 + 0.0525 / 2)
    assert len(frame) == 8


def test_metatraders_bars_are_known_at_their_end(imported):
    rows = "2024.03.13\t15:00:00\t100\t5\n2024.03.13\t16:00:00\t101\t5\n"
    found = imported("X.csv", "<DATE>\t<TIME>\t<CLOSE>\t<TICKVOL>\n" + rows)
    assert found == {
        "2024-03-13T16:00:00.000000000 X fixing 100",
        "2024-03-13T17:00:00.000000000 X close 101",
    }


def test_a_trade_with_no_type_is_not_offered_one(save):
    head = "date,symbol,expiry,strike,type,lots\n2024-03-13,X,2024-04-19,100,C,2\n"
    with pytest.raises(InputError, match="line 3: the type is missing"):
        read_blotter(save("trades.csv", head + "2024-03-13,X,2024-04-19,100,,2\n"))


def test_compustats_codes_are_no_tickers(imported):
    found = imported("a.csv", "gvkey,datadate,tic,cshtrd,prccd\n1690,20240313,ABC,5000,100.5\n")
    assert found == {"2024-03-13 ABC close 100.5"}


@pytest.mark.parametrize(
    ("text", "multiplier"),
    [
        (
            "Date,Action,Symbol,Quantity,Price,Fees & Comm\n03/13/2024,Buy,ABC,100,$99,\n"
            "03/13/2024,Sell to Open,ABC 04/19/2024 102.50 C,2,$3.20,$1.32\n",
            100,
        ),
        ("Run Date,Symbol,Quantity,Price ($)\n03/13/2024, -ABC240419C102.5,-2,3.2\n", None),
    ],
)
def test_retail_brokers_spellings_of_an_option(save, text, multiplier):
    (fill,), _ = read_blotter(save("trades.csv", text), ["ABC"])
    expiry = datetime.date(2024, 4, 19)
    assert fill[2:9] == ("ABC", "call", 102.5, expiry, -2, 3.2, multiplier)
