"""Made-up rows under each vendor's real headers."""

import pandas as pd
import pytest
from helpers.flat_chain import STRIKES, VOL, cells, long, side_by_side, vols

from marketdata import Calendar, InputError, import_files
from marketdata.readers.profiles import vendors

CLOSE = pd.Timestamp("2024-03-13 20:00Z")  # in New York
NS, MINUTE = CLOSE.value, 60 * 10**9


def scaled(text, factor, *columns):
    header, *rows = (line.split(",") for line in text.splitlines())
    for row in rows:
        for i in columns:
            row[i] = str(round(float(row[i]) * factor))
    return "\n".join(map(",".join, [header, *rows])) + "\n"


DATABENTO = long(
    "ts_recv,ts_event,rtype,price,bid_px_00,ask_px_00,symbol",
    f"{NS},{NS - MINUTE},193,1,{{bid}},{{ask}},ABC   {{occ}}",
)
CHAINS = {
    "Cboe delayed quotes, old form": side_by_side(
        "ABC (ABC INC),100.00,+1.24,\nMar 13 2024 @ 16:00 ET,\n"
        "Calls,Last Sale,Bid,Ask,Vol,Open Int,Puts,Last Sale,Bid,Ask,Vol,Open Int,",
        "24 Apr {k:.2f} (ABC2419D{k:g}-E),0,{c[bid]},{c[ask]},0,0,"
        "24 Apr {k:.2f} (ABC2419P{k:g}-E),0,{p[bid]},{p[ask]},0,0,",
    ),
    "Cboe DataShop intervals": long(
        "underlying_symbol,quote_datetime,root,expiration,strike,option_type,close,bid,ask,"
        "underlying_bid,underlying_ask",
        "^ABC,2024-03-13 16:00:00,ABC,{expiry:%F},{k},{letter},0,{bid},{ask},99,101",
    ),
    "OptionMetrics option prices": long(
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility,ticker",
        "20240313,20240419,{letter},{thousandths},{bid},{ask},0.2,ABC",
    ),
    "ORATS strikes": side_by_side(
        "ticker,stkPx,expirDate,strike,cBidPx,cAskPx,pBidPx,pAskPx,cMidIv,pMidIv,spot_px,trade_date",
        "ABC,103,4/19/2024,{k},{c[bid]},{c[ask]},{p[bid]},{p[ask]},0.2,0.2,100,3/13/2024",
    ),
    "OptionsDX": side_by_side(
        "[QUOTE_UNIXTIME], [QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], "
        "[C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]",
        "1710360000, 2024-03-13 16:00, 2024-03-13, 100, 2024-04-19, {c[bid]}, {c[ask]}, {k}, "
        "{p[bid]}, {p[ask]}",
    ),
    "ThetaData quotes": long(
        "root,expiration,strike,right,ms_of_day,bid_size,bid,ask_size,ask,date",
        "ABC,20240419,{thousandths},{letter},57600000,5,{bid},5,{ask},20240313",
    ),
    "Polygon bars": long(
        "ticker,volume,open,close,window_start,transactions",
        f"O:ABC{{occ}},5,1,{{mid}},{NS - MINUTE},2",
    ),
    "Polygon quotes": long(
        "ticker,ask_price,bid_price,sip_timestamp", f"O:ABC{{occ}},{{ask}},{{bid}},{NS}"
    ),
    "Databento quotes": DATABENTO,
    "Databento quotes, fixed point": scaled(DATABENTO, 1e9, 4, 5),
    "NSE derivatives bhavcopy": long(
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,CONTRACTS,TIMESTAMP",
        "OPTSTK,ABC,19-Apr-2024,{k},{letter}E,1,{mid},5,13-MAR-2024",
    ),
}


def assert_flat_at_the_close(result, vendor):
    frame = vols(result.ticks)
    assert vendor in result.columns["layout"].iloc[0]
    assert sorted(map(float, frame["strike"])) == list(STRIKES)
    assert frame["value"].to_numpy() == pytest.approx(VOL, abs=2e-4)
    assert set(frame["time"]) <= {CLOSE, pd.Timestamp("2024-03-13")}
    spots = result.ticks.to_frame().query("kind == 'close'")
    assert spots["value"].tolist() == pytest.approx([100], abs=1e-3)
    assert set(spots["symbol"]) == {"ABC"}


@pytest.mark.parametrize("vendor", CHAINS)
def test_a_vendors_chain_gives_back_the_vol(vendor, save):
    calendar = Calendar(close_time="20:00")
    assert_flat_at_the_close(
        import_files(save("ABC.csv", CHAINS[vendor]), calendar=calendar), vendor
    )


def test_orats_gives_spot_in_one_column_for_an_index_and_in_another_for_a_stock(save, lines):
    index = CHAINS["ORATS strikes"]
    stock = index.partition("\n")[2].replace("ABC,103", "XYZ,101").replace(",100,3/", ",,3/")
    ticks = lines(import_files(save("strikes.csv", index + stock)).ticks)
    assert {"2024-03-13 ABC close 100", "2024-03-13 XYZ close 101"} < ticks


def test_lean_has_a_file_for_each_option(save):
    for option in (cells(sign, strike) for strike in STRIKES for sign in (1, -1)):
        bid, ask = (round(option[side] * 10_000) for side in ("bid", "ask"))
        name = f"20240313_abc_minute_quote_american_{option['word']}_{option['k']:.0f}0000_20240419"
        path = save(f"lean/{name}.csv", f"57540000,1,1,1,{bid},5,1,1,1,{ask},5\n")
    result = import_files(path.parent, calendar=Calendar(close_time="20:00"))
    assert_flat_at_the_close(result, "LEAN option quotes")


def test_deribits_quotes_serve_in_dollars_on_its_own_forward(save):
    text = long(
        "timestamp,instrument_name,best_bid_price,best_ask_price,mark_price,mark_iv,index_price,"
        "underlying_price,settlement_price",
        "1710316800000,BTC-19APR24-{k:g}-{letter},{bid}e-2,{ask}e-2,0,20,99,100,0.5",
    )
    with pytest.raises(InputError, match="--close-time 08:00"):
        import_files(save("book.csv", text))
    frame = import_files(save("book.csv", text), calendar=Calendar(close_time="08:00"))
    values = frame.ticks.to_frame().groupby("kind", observed=True)["value"].max()
    assert values.to_dict() == pytest.approx({"close": 99, "forward": 100, "vol": VOL}, abs=1e-6)


def test_nses_page_names_its_expiry_but_not_its_day(save):
    text = side_by_side(
        "OI,CHNG IN OI,LTP,BID QTY,BID,ASK,STRIKE,BID,ASK,LTP,",
        ",1,1,-,5,{c[bid]},{c[ask]},{k},{p[bid]},{p[ask]},-,",
    )
    path = save("option-chain-ED-ABC-19-Apr-2024.csv", text)
    with pytest.raises(InputError, match=r"is the expiry.*--date"):
        import_files(path)
    assert_flat_at_the_close(import_files(path, date="2024-03-13"), "NSE option chain")


HISTORIES = {
    "EURUSD_Candlestick_1_M_BID.csv": (
        "Gmt time,Open,High,Low,Close,Volume\n01.03.2024 10:00:00.000,1,2,1,1.08,5\n"
        "01.03.2024 10:01:00.000,1,2,1,1.09,5",
        {
            "2024-03-01 10:01:00+00:00 EURUSD fixing 1.08",
            "2024-03-01 10:02:00+00:00 EURUSD close 1.09",
        },
    ),
    "BTCUSDT-1h-2024-03.csv": (
        "1709287200000,1,9,1,7,5,1709290799999,0,0,0,0,0\n"
        "1709290800000,1,9,1,8,5,1709294399999,0,0,0,0,0",
        {"2024-03-01 11:00:00+00:00 BTCUSDT fixing 7", "2024-03-01 12:00:00+00:00 BTCUSDT close 8"},
    ),
    "BTC_DVOL.csv": (
        "date,open,high,low,close\n2024-03-01,60,70,50,65",
        {"2024-03-02 00:00:00+00:00 BTC vol 0.65 30D VAR"},
    ),
    "abc.csv": (
        "20240301 00:00,1000000,1030000,990000,1020000,5",
        {f"2024-03-01 ABC {each}" for each in ("open 100", "high 103", "low 99", "close 102")},
    ),
    "abc/20240301_trade.csv": (
        "34200000,1,1,1,1020000,5",
        {"2024-03-01 14:31:00+00:00 ABC close 102"},
    ),
    "dividends.csv": (
        "ticker,cash_amount,dividend_type,ex_dividend_date,pay_date\nABC,2,SC,2024-03-01,2024-03-09\n"
        "ABC,1,CD,2024-04-01,2024-04-09",
        {"2024-03-01 ABC dividend 2 special", "2024-04-01 ABC dividend 1"},
    ),
    "CME_ESM2024.csv": (
        "Date,Last,Settle,Prev. Day Open Interest\n2024-03-01,5231,5232.5,900",
        {"2024-03-01 ES future 5232.5 2024-06-21"},
    ),
    "EURUSD.csv": (
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\n2024.03.01\t00:00:01\t1.1\t1.2\t0.00",
        {"2024-03-01T00:00:01.000000000 EURUSD close 1.15"},
    ),
    "CFE_K24_VX.csv": (
        "Trade Date,Futures,Close,Settle,Total Volume,Open Interest\n"
        "03/01/2024,K (May 24),16,16.2,5,900",
        {"2024-03-01 VIX future 16.2 2024-05-22"},
    ),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_a_vendors_history(name, imported):
    text, ticks = HISTORIES[name]
    assert imported(name, text + "\n") == ticks


def test_no_profile_is_hidden_by_an_earlier_one():
    for place, later in enumerate(vendors()):
        for earlier in vendors()[:place]:
            plain = earlier.file == ".*" and not earlier.cells and earlier.headers
            assert not (plain and set(earlier.headers) <= set(later.headers)), later.name


def test_a_saved_profile_reads_the_next_file(hedgesim, save, imported):
    text = 'Tag;"Kurs ""A""";S1\n01.03.2024;5050;k.A.\n04.03.2024;5100;20,5\n'
    options = "--column", 'Kurs "A"=close cents', "--column", "S1=vol 1M ATM", "--value", "k.A.="
    assert (
        hedgesim("import", save("ABC.csv", text), *options, "--save-profile", "desk.toml").code == 0
    )
    assert imported("XYZ.csv", text.replace("5100", "5200"), profile="desk.toml") == {
        *("2024-03-01 XYZ close 50.5", "2024-03-04 XYZ close 52"),
        "2024-03-04 XYZ vol 0.205 1M ATM",
    }
    with pytest.raises(InputError, match="no file has the headers"):
        imported("XYZ.csv", "Date,Close\n2024-03-01,5\n", profile="desk.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[a]\ncolums = {}", "Did you mean 'columns'"),
        ("[a]\nfile = '('", r"in \[a\]"),
        ("[a]\ncolumns = 3", "desk.toml"),
        ("[a]\nheaders = 'Date'", "desk.toml"),
        ("tenor = '1M'", "under a title"),
    ],
)
def test_a_bad_profile_is_refused_and_never_replaced(text, cause, save):
    path, profile = save("ABC.csv", "Date,Close\n2024-03-01,5\n"), save("desk.toml", text)
    for option in ("profile", "save_profile"):
        with pytest.raises(InputError, match=cause):
            import_files(path, **{option: profile})
    assert profile.read_text() == text
