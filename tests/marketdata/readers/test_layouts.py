"""Each kind of layout, made up, gives the ticks that a reader of the file would expect."""

import datetime
import math

import pandas as pd
import pytest

from marketdata import InputError
from marketdata.readers.importing import import_files

DAY = "2024-03-13"
DATE = datetime.date(2024, 3, 13)


def bill(discount):
    return math.log(1 / (1 - discount * 91 / 360)) * 365 / 91


def overnight(rate):
    return 365 * math.log1p(rate / 360)


def on_the_day(*ticks):
    return {f"{DAY} {tick}" for tick in ticks}


LAYOUTS = {
    "open, high, low and close": (
        "ABC.csv",
        f"Date,Open,High,Low,Close,Adj Close,Volume\n{DAY},10,12,9,11,10.5,5000",
        ["ABC open 10", "ABC high 12", "ABC low 9", "ABC close 11"],
    ),
    "a web page's history": (
        "ABC Historical Data.csv",
        'Date,Price,Vol.,Change %\n03/13/2024,"1,011.50",1.2M,0.5%',
        ["ABC close 1011.5"],
    ),
    "midnight in a zone, a dividend and no split": (
        "ABC.csv",
        f"Date,Close/Last,Dividends,Stock Splits\n{DAY} 00:00:00-04:00,$11,0.25,0",
        ["ABC close 11", "ABC dividend 0.25"],
    ),
    "three header rows": (
        "download.csv",
        f"Price,Close,Close,Volume,Volume\nTicker,ABC,XYZ,ABC,XYZ\nDate,,,,\n{DAY},11,22,5,6",
        ["ABC close 11", "XYZ close 22"],
    ),
    "a column a ticker": (
        "prices.csv",
        f",ABC,XYZ,BRK-B,LOW,C\n{DAY},1,2,3,4,5",
        ["ABC close 1", "XYZ close 2", "BRK-B close 3", "LOW close 4", "C close 5"],
    ),
    "a row a ticker": (
        "prices.csv",
        f"date,ticker,px_last\n{DAY},SPX Index,5100\n{DAY},VIX Index,14\n{DAY},EURUSDV1M Curncy,6",
        ["SPX close 5100", "SPX vol 0.14 30D VAR", "EURUSD vol 0.06 1M ATM"],
    ),
    "no header": ("usdjpy.txt", f"{DAY} 147.5", ["USDJPY close 147.5"]),
    "a terminal's title rows": (
        "grid.csv",
        f"Security,NDX Index\nStart Date,{DAY}\nPeriod,D\n\nDate,PX_LAST\n{DAY},18000",
        ["NDX close 18000"],
    ),
    "a vol's own history": (
        "EURUSDV1M.csv",
        f"Date,PX_HIGH,PX_LAST\n{DAY},7,6",
        ["EURUSD vol 0.06 1M ATM"],
    ),
    "vols, a column a ticker": (
        "implied_vols_3m.csv",
        f"Date,ABC,XYZ\n{DAY},0.2,0.3",
        ["ABC vol 0.2 3M ATM", "XYZ vol 0.3 3M ATM"],
    ),
    "a vol index": (
        "VIX9D_History.csv",
        "DATE,OPEN,HIGH,LOW,CLOSE\n03/13/2024,13,14,12,13.5",
        ["SPX vol 0.135 9D VAR"],
    ),
    "a statistics office's series": (
        "download.csv",
        f"observation_date,SP500,VIXCLS,DTB3M\n{DAY},5100,14,5.25\n2024-03-14,.,.,.",
        ["SPX close 5100", "SPX vol 0.14 30D VAR", "SPX rate 0.0525 3M"],
    ),
    "a curve of rates": (
        "treasury-rates.csv",
        "Date,1 Mo,2 Yr\n03/13/2024,5.5,4.5",
        ["rate 0.055 1M", "rate 0.045 2Y"],
    ),
    "a wide surface": (
        "abc-surface.csv",
        f"date,last,dividend_yield,rf_0.25,beta,iv_90_1m,iv_100_1m\n{DAY},50,1.5,4,2,0.25,0.2",
        [
            *("ABC close 50", "ABC yield 0.015", "ABC rate 0.04 3M"),
            *("ABC vol 0.25 1M 90%", "ABC vol 0.2 1M 100%"),
        ],
    ),
    "tenors over strikes": (
        "ABC.csv",
        f",1M,,3M,\nDate,95%,ATM,95%,ATM\n{DAY},22,20,23,21",
        [
            f"ABC vol {each}"
            for each in ("0.22 1M 95%", "0.2 1M 100%", "0.23 3M 95%", "0.21 3M 100%")
        ],
    ),
    "vols by days": (
        "ABC.csv",
        f"date,close,iv30,iv60,rate\n{DAY},50,0.2,0.21,0.05",
        ["ABC close 50", "ABC vol 0.2 30D ATM", "ABC vol 0.21 60D ATM", "ABC rate 0.05"],
    ),
    "FX quotes": (
        "gbpusd.csv",
        f"Dates,Spot,FWD3M,ATM,RR25D3M,BF25D3M,Rf,Rd\n{DAY},1.28,1.281,6,-0.5,0.2,0.4,5.3",
        [
            *("GBPUSD close 1.28", "GBPUSD forward 1.281 3M", "GBPUSD vol 0.06 3M ATM"),
            *("GBPUSD vol -0.005 3M 25RR", "GBPUSD vol 0.002 3M 25BF"),
            *("GBPUSD yield 0.004", "GBPUSD rate 0.053"),
        ],
    ),
    "FX quotes, a row a tenor": (
        "quotes.csv",
        f"date,pair,tenor,spot,atm,rr25\n"
        f"{DAY},EUR/USD,O/N,1.1,9,0\n{DAY},EUR/USD,1 week,1.1,7,-0.2",
        [
            *("EURUSD close 1.1", "EURUSD vol 0.09 1B ATM", "EURUSD vol 0 1B 25RR"),
            *("EURUSD vol 0.07 1W ATM", "EURUSD vol -0.002 1W 25RR"),
        ],
    ),
    "a grid by delta": (
        "USDJPY_20240313.csv",
        "Tenor,25D Call JPY,ATM,25D Call USD\n1M,10,9,8.5",
        ["USDJPY vol 0.1 1M 25DP", "USDJPY vol 0.09 1M ATM", "USDJPY vol 0.085 1M 25DC"],
    ),
    "a grid by moneyness": (
        "ABC.csv",
        "Surface as of 13 March 2024\n\n,90,100\n1M,25,20\n1Y,24,21",
        [
            f"ABC vol {each}"
            for each in ("0.25 1M 90%", "0.2 1M 100%", "0.24 1Y 90%", "0.21 1Y 100%")
        ],
    ),
    "a grid on its side": (
        f"EURUSD {DAY}.csv",
        "Delta,1M,1Y\n25DP,7%,8%\nATM,6%,7.5%",
        [
            f"EURUSD vol {each}"
            for each in ("0.07 1M 25DP", "0.08 1Y 25DP", "0.06 1M ATM", "0.075 1Y ATM")
        ],
    ),
    "strikes by expiries": (
        f"ABC vols {DAY}.csv",
        "Strike,2024-06-21,2024-09-20\n4500,0.2,0.21",
        ["ABC vol 0.2 2024-06-21 4500", "ABC vol 0.21 2024-09-20 4500"],
    ),
    "a long surface by delta": (
        "surfaces.csv",
        "secid,date,days,delta,impl_volatility,impl_strike,dispersion,cp_flag,ticker\n"
        + "\n".join(
            f"7,20240313,30,{delta},{vol},99,0.01,{'P' if delta < 0 else 'C'},ABC"
            for delta, vol in (
                (-75, 0.1),
                (-50, 0.2),
                (-25, 0.3),
                (50, 0.4),
                (75, 0.5),
                (25, -99.99),
            )
        ),
        ["ABC vol 0.3 30D 25DP", "ABC vol 0.4 30D 50DC"],
    ),
    "a long surface by moneyness": (
        "surface.csv",
        f"date,symbol,years,moneyness,vol\n{DAY},ABC,0.25,0.9,0.25",
        ["ABC vol 0.25 3M 90%"],
    ),
    "listed vols of calls and puts": (
        "ABC.csv",
        "date,expiry,strike,type,iv,spot\n"
        + "\n".join(
            f"{DAY},2024-06-21,{each},100"
            for each in ("90,C,0.3", "90,P,0.25", "110,C,0.2", "110,P,0.3")
        ),
        ["ABC close 100", "ABC vol 0.25 2024-06-21 90", "ABC vol 0.2 2024-06-21 110"],
    ),
    "dividends": (
        "ABC dividends.csv",
        "Ex-Date,Cash Amount,Payment Date\n03/13/2024,$0.24,03/28/2024",
        ["ABC dividend 0.24"],
    ),
    "dividends, dated by their announcement too": (
        "ABC.csv",
        f"Date,Ex-Date,Dividend\n2024-02-01,{DAY},0.24",
        ["ABC dividend 0.24"],
    ),
    "dividends that the closes hold already": (
        "ABC.csv",
        f"Date,Adj Close,Dividends\n{DAY},11,0.25",
        ["ABC close 11"],
    ),
    "a header row of tickers that are words too": (
        "download.csv",
        f"Ticker,LOW,LOW,ON,ON\nPrice,Low,Close,Low,Close\nDate,,,,\n{DAY},1,2,3,4",
        ["LOW low 1", "LOW close 2", "ON low 3", "ON close 4"],
    ),
    "few tickers, some with their exchange": (
        "prices.csv",
        f"Date,SAP.DE,LOW,C\n{DAY},1,2,3",
        ["SAP.DE close 1", "LOW close 2", "C close 3"],
    ),
    "a terminal's descriptions above its codes": (
        "book.csv",
        ",SPX Index,,\n,Last Price,3 Month 90% Moneyness Implied Volatility,Volatility 30 Day\n"
        f"Dates,PX_LAST,3MTH_IMPVOL_90.0%MNY_DF,VOLATILITY_30D\n{DAY},5100,18,11",
        ["SPX close 5100", "SPX vol 0.18 3M 90%"],
    ),
    "forward points beside their own pair": (
        "fx.csv",
        "Date,USDJPY Curncy,EURUSD Curncy,EURUSD1Y Curncy,GBPUSD1M Curncy,EURUSD Fwd 1M\n"
        f"{DAY},148,1.09,160,2.1,1.091",
        ["USDJPY close 148", "EURUSD close 1.09", "EURUSD forward 1.091 1M"],
    ),
    "a rate that is listed as a price": (
        "^IRX.csv",
        f"Date,Open,Close\n{DAY},0.04,0.05",
        [f"rate {bill(0.0005):.10g} 3M USD"],
    ),
    "rates and currencies by a statistics office's codes": (
        "fredgraph.csv",
        f"DATE,DTB3,DFF,DEXJPUS\n{DAY},5.25,5.3,148",
        [
            *(f"USDJPY yield {bill(0.0525):.10g} 3M", f"USDJPY yield {overnight(0.053):.10g}"),
            "USDJPY close 148",
        ],
    ),
    "midnight UTC, a row an instrument": (
        "prices.csv",
        f"Instrument,Date,Price Close\nVOD.L,{DAY}T00:00:00Z,70\nEUR=,{DAY}T00:00:00Z,1.09",
        ["VOD.L close 70", "EURUSD close 1.09"],
    ),
    "daily bars with a time of day of 0": (
        "abc.us.txt",
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>\nABC.US,D,20240313,000000,11,5000",
        ["ABC.US close 11"],
    ),
    "listed vols beside prices and Greeks": (
        "ABC.csv",
        f"date,expiry,strike,bid,ask,iv,delta\n{DAY},2024-06-21,90,1.1,1.2,0.25,0.8",
        ["ABC vol 0.25 2024-06-21 90"],
    ),
    "holdings whose title names the fund": (
        "holdings-daily-us-en.csv",
        "Ticker Symbol:,XYZ\nHoldings:,As of 13-Mar-2024\n\nName,Ticker,Sector,Shares,Weight\n"
        "A Inc,ABC,-,5,60",
        ["ABC weight 0.6 XYZ"],
    ),
    "a split in words": ("ABC.csv", f"Date,Split Ratio\n{DAY},4 for 1", ["ABC split 4"]),
    "statistics beside a close": (
        "ABC.csv",
        f"Date,Close,P/E,52 Week High,Target Price,IV 1M,IV_PERCENTILE\n{DAY},50,22,60,70,25,40",
        ["ABC close 50", "ABC vol 0.25 1M ATM"],
    ),
    "a grid with its carry": (
        f"ABC {DAY}.csv",
        "Expiry,Risk Free,Dividend,Ratio,90%,100%\n1M,5.3%,1.4%,1.25,25,20",
        ["ABC rate 0.053 1M", "ABC yield 0.014 1M", "ABC vol 0.25 1M 90%", "ABC vol 0.2 1M 100%"],
    ),
    "a grid by distance from the money": (
        f"ABC {DAY}.csv",
        "Tenor,-20%,ATM,ATM+2.5%\n1M,30,20,19",
        ["ABC vol 0.3 1M 80%", "ABC vol 0.2 1M 100%", "ABC vol 0.19 1M 102.5%"],
    ),
    "tickers with their exchange": (
        "prices.csv",
        f"date,ticker,close\n{DAY},ABC UW,50",
        ["ABC close 50"],
    ),
    "splits": ("splits.csv", f"Date,Symbol,Split\n{DAY},ABC,3:2", ["ABC split 1.5"]),
    "holdings": (
        "XYZ_holdings.csv",
        'A made-up fund\nHoldings as of,"Mar 13, 2024"\nShares,"9,000"\n\n'
        "Ticker,Name,Sector,Asset Class,Weight (%)\nABC,A Inc,Energy,Equity,60\n"
        "NA,N Inc,Banks,Equity,39\nUSD,Dollars,-,Cash,1\n\nPast results promise nothing.",
        ["ABC weight 0.6 XYZ", "NA weight 0.39 XYZ"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_needs_no_option(layout, imported):
    name, text, ticks = LAYOUTS[layout]
    assert imported(name, text + "\n") == on_the_day(*ticks)


AMBIGUOUS = {
    "--date-order": (
        "ABC.csv",
        "Date,Close\n04/03/2024,1",
        {"date_order": "dmy"},
        "2024-03-04 ABC close 1",
    ),
    "--decimal": ("ABC.csv", f"Date;Close\n{DAY};1.234", {"decimal": "comma"}, "ABC close 1234"),
    "--symbol": ("prices.csv", f"Date,Close\n{DAY},1", {"symbol": "ABC"}, "ABC close 1"),
    "--tenor": ("ABC.csv", f"Date,IV\n{DAY},20", {"tenor": "3m"}, "ABC vol 0.2 3M ATM"),
    "--date ": ("ABC.csv", "Tenor,ATM\n1M,20", {"date": DAY}, "ABC vol 0.2 1M ATM"),
    "--index": (f"{DAY}.csv", "Ticker,Weight\nA,0.4", {"index": "XYZ"}, "A weight 0.4 XYZ"),
    "--vol-unit": (
        *("USDHKD.csv", f"Date,ATM 1M\n{DAY},0.8", {"vol_unit": "percent"}),
        "USDHKD vol 0.008 1M ATM",
    ),
    "--rate-unit": ("rates.csv", f"Date,Rate\n{DAY},0.05", {"rate_unit": "percent"}, "rate 0.0005"),
    "--strike-unit": (
        *("ABC.csv", f"Date,iv_25_1m\n{DAY},20", {"strike_unit": "delta"}),
        "ABC vol 0.2 1M 25DC",
    ),
    "--strike-unit percent, price or delta": (
        *("ABC.csv", f"Date,days,vol100,vol25,vol0\n{DAY},30,30,20,18", {"strike_unit": "delta"}),
        "ABC vol 0.2 30D 25DC",
    ),
    "25 in a header": (
        *("ABC.csv", f"Date,Tenor,25%\n{DAY},1M,20", {"strike_unit": "delta"}),
        "ABC vol 0.2 1M 25DC",
    ),
    "-25 in a header": (
        *("ABC.csv", f"Date,Tenor,-25\n{DAY},1M,20", {"strike_unit": "delta"}),
        "ABC vol 0.2 1M 25DP",
    ),
    "--vol-unit decimal": (
        *("ABC.csv", f"Date,ATM 1M (%)\n{DAY},0.215", {"vol_unit": "decimal"}),
        "ABC vol 0.215 1M ATM",
    ),
    '--column "mid=vol"': (
        *("ABC.csv", f"date,days,strike,mid\n{DAY},30,90,0.4", {"columns": {"mid": "vol"}}),
        "ABC vol 0.4 30D 90",
    ),
    '--column "1M=vol 1M ATM"': (
        *("ABC.csv", f"Date,1M\n{DAY},20", {"columns": {"1M": "vol 1M ATM"}}),
        "ABC vol 0.2 1M ATM",
    ),
    '--column "Term=days"': (
        *("ABC.csv", f"Date,Term,ATM\n{DAY},30,20", {"columns": {"Term": "days"}}),
        "ABC vol 0.2 30D ATM",
    ),
    '--column "#2=close"': (
        *("ABC.csv", f"{DAY},7,8", {"columns": {"#3": "close"}}),
        "ABC close 8",
    ),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(option, imported):
    name, text, options, tick = AMBIGUOUS[option]
    with pytest.raises(InputError, match=option):
        imported(name, text + "\n")
    assert imported(name, text + "\n", **options) == {tick if tick[0] == "2" else f"{DAY} {tick}"}


def test_two_digit_years_that_may_come_first_are_not_guessed(imported):
    text = "Date,Close\n24-03-13,1\n24-03-14,2\n24-03-15,3\n"
    with pytest.raises(InputError, match="--date-order"):
        imported("ABC.csv", text)
    assert f"{DAY} ABC close 1" in imported("ABC.csv", text, date_order="ymd")


def test_a_column_map_covers_any_other_layout(imported):
    text = "Tag;Papier;Kurs;Close;S1;Z\n13.03.2024;ABC;50,5;1;20;0,03\n"
    columns = {"Papier": "symbol", "Kurs": "close", "s1": "vol 1M 95%", "#6": "rate 3M decimal"}
    assert imported("liste.csv", text, columns=columns) == on_the_day(
        "ABC close 50.5", "ABC vol 0.2 1M 95%", "ABC rate 0.03 3M"
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"Clsoe": "close"}, "Did you mean 'Close'"), ({"X": "volume"}, "cannot serve as 'volume'")],
)
def test_a_column_map_that_does_not_apply_is_refused(columns, message, imported):
    with pytest.raises(InputError, match=message):
        imported("ABC.csv", f"Date,Close,X\n{DAY},1,2\n", columns=columns)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("daily.csv", f"Date,ABC\n{DAY},0.01\n2024-03-14,-0.02", "line 3: 'ABC' is often negative"),
        ("weights.csv", f"Date,ABC,XYZ\n{DAY},0.4,0.6", "weights need the columns"),
        ("ABC.csv", f"{DAY},ABC,vol,0.2", "several columns and no header"),
        ("ABC.csv", f"time,symbol,type,value\n{DAY},ABC,dividend,0.2", "no column 'kind'"),
        ("ABC.xls", f"<html><table><tr><td>{DAY}</td><td>1</td></tr></table>", "holds HTML"),
    ],
)
def test_what_only_looks_like_prices_is_refused(name, text, message, imported):
    with pytest.raises(InputError, match=message):
        imported(name, text + "\n")


def test_two_columns_for_one_thing_are_refused(imported):
    with pytest.raises(InputError, match="'ATM 1Y' and 'IV 1 year' seem"):
        imported("ABC.csv", f"Date,ATM 1Y,IV 1 year\n{DAY},20,21\n")


def test_a_terminals_workbook_is_read_sheet_by_sheet(workbook, lines):
    later = datetime.date(2024, 3, 14)
    path = workbook(
        "export.xlsx",
        vols=[["Dates", "EURUSDV1M Curncy"], [None, 6.5], [DATE, "#N/A N/A"], [later, 6]],
        spots=[
            [None, "EURUSD Curncy", None, "USDJPY Curncy", None],
            ["Dates", "PX_LAST", "PX_BID", "PX_LAST", "PX_BID"],
            [DATE, 1.09, 1.08, 147.5, 147.4],
        ],
        notes=[["Ask the desk"]],
    )
    result = import_files(path)
    assert lines(result.ticks) == {"2024-03-14 EURUSD vol 0.06 1M ATM"} | on_the_day(
        "EURUSD close 1.09", "USDJPY close 147.5"
    )
    assert result.dropped.to_numpy().tolist() == [
        ["values with no date", 1, "export.xlsx[vols] row 2"],
        ["missing values", 1, "export.xlsx[vols] row 3"],
    ]
    assert any("[notes]: this sheet is left out" in notice for notice in result.notices)


def test_series_pasted_side_by_side_keep_their_own_dates(workbook, lines):
    for first, second in ((DATE, datetime.date(2024, 3, 12)), (45364, 45363)):
        rows = [[None, "ABC Close", None, None, "SOFR"], [first, 50, None, second, 5.3]]
        assert lines(import_files(workbook("book.xlsx", data=rows)).ticks) == {
            f"{DAY} ABC close 50",
            f"2024-03-12 ABC rate {overnight(0.053):.10g}",
        }


def test_sheets_that_disagree_name_the_option_that_picks_one(workbook, lines):
    sheets = {name: [["Date", "ABC Close"], [DATE, x]] for name, x in (("old", 50), ("new", 51))}
    path = workbook("book.xlsx", **sheets)
    with pytest.raises(InputError, match=r"\[new\] row 2: close 51 conflicts with 50.*--sheet"):
        import_files(path)
    assert lines(import_files(path, sheet="NEW").ticks) == on_the_day("ABC close 51")


def test_a_folder_of_grids_is_dated_by_its_names_together(workbook, tmp_path):
    grid = [
        ["EUR", "USD", None, "A source"],
        [None, "ATM", None, "25D Put EUR", None],
        [None, "Mid", "Spread", "Mid", "Spread"],
        ["1M", 8, 0.4, 8.5, 0.6],
    ]
    first = workbook("VOL_01_03_2024.xls.xlsx", Book1=grid)
    with pytest.raises(InputError, match=r"in the file's name.*--date-order"):
        import_files(first)
    workbook("VOL_13_03_2024.xls.xlsx", Book1=grid)
    frame = import_files(tmp_path).ticks.to_frame()
    assert frame["time"].dt.strftime("%d %b").tolist() == ["01 Mar"] * 2 + ["13 Mar"] * 2
    assert set(frame["symbol"]) == {"EURUSD"}
    assert frame.loc[1, ["bid", "value", "ask"]].tolist() == pytest.approx([0.082, 0.085, 0.088])


def test_a_days_file_borrows_the_order_of_dates_from_its_siblings(save, lines):
    save("days/a.csv", "Date,Symbol,Close\n04/03/2024,ABC,1\n")
    folder = save("days/b.csv", "Date,Symbol,Close\n13/03/2024,ABC,2\n").parent
    assert lines(import_files(folder).ticks) == {"2024-03-04 ABC close 1", f"{DAY} ABC close 2"}


def test_intraday_prices_are_fixings_up_to_the_days_close(imported):
    text = f"Date,Time,High,Close\n{DAY},10:00,3,1\n{DAY},16:00,3,2\n{DAY},22:00,3,3\n"
    text += "2024-03-14,09:00,4,4\n"
    assert imported("ABC.csv", text) == {
        f"{DAY}T10:00:00.000000000 ABC fixing 1",
        f"{DAY}T16:00:00.000000000 ABC close 2",
        f"{DAY}T22:00:00.000000000 ABC fixing 3",
        "2024-03-14T09:00:00.000000000 ABC close 4",
    }


@pytest.mark.parametrize(("before", "kept"), [(100, True), (50, False)])
def test_a_split_counts_only_where_the_closes_show_it(before, kept, imported):
    text = f"Date,Close,Stock Splits\n2024-03-12,{before},0\n{DAY},51,2\n"
    assert (f"{DAY} ABC split 2" in imported("ABC.csv", text)) == kept


def test_forward_points_are_not_taken_for_forwards(save):
    result = import_files(save("eurusd.csv", f"Date,Spot,FWD 1M\n{DAY},1.09,12.5\n"))
    assert len(result.ticks) == 1
    assert any("holds points" in notice for notice in result.notices)


def test_cells_formatted_as_percent_are_not_divided_again(workbook, lines):
    with pytest.raises(InputError, match="--rate-unit"):
        import_files(workbook("rates.xlsx", data=[["Date", "Rate (%)"], [DATE, 0.0525]]))
    path = workbook(f"XYZ {DAY}.xlsx", data=[["Ticker", "Weight (%)"], ["A", 0.6], ["B", 0.4]])
    assert lines(import_files(path).ticks) == on_the_day("A weight 0.6 XYZ", "B weight 0.4 XYZ")


def test_closes_that_may_hold_their_dividends_are_reported(save):
    path = save("ABC.csv", f"Date,Close,Dividends,Stock Splits\n{DAY},11,0.25,0\n")
    assert any("dividends count twice" in notice for notice in import_files(path).notices)


def test_a_frames_level_of_tickers_names_its_symbols(lines):
    columns = pd.MultiIndex.from_product([["Close"], ["LOW", "ON"]], names=["Price", "Ticker"])
    frame = pd.DataFrame([[1.0, 2.0]], pd.DatetimeIndex([DAY], name="Date"), columns)
    assert lines(import_files(frame).ticks) == on_the_day("LOW close 1", "ON close 2")


def test_a_frame_of_prices_imports_as_a_file_does(lines):
    frame = pd.DataFrame({"Close": [50.0]}, index=pd.to_datetime([DAY]))
    assert lines(import_files(frame, symbol="ABC").ticks) == on_the_day("ABC close 50")
