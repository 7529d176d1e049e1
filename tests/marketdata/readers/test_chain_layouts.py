"""One made-up chain, priced at a flat vol, in the layouts of several vendors."""

import pandas as pd
import pytest
from helpers.flat_chain import DAYS, PLAIN, SPOT, STRIKES, assert_flat, long, side_by_side, vols

from marketdata import InputError, Market, read_ticks
from marketdata.readers.importing import import_files

LAYOUTS = {
    "plain": PLAIN,
    "ask before bid": long(
        "symbol,date,stock_price_close,option_symbol,option_expiration,strike,call/put,ask,bid,iv",
        "ABC,{day:%m/%d/%Y},{spot},ABC   {occ},{expiry:%m/%d/%Y},{k},{letter},{ask},{bid},-1",
    ),
    "two snapshots in a row": long(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_1545,ask_1545,"
        "bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod",
        "^ABC,{day:%F},ABC,{expiry:%F},{k},{letter},0,1,2,{bid},{ask},99.5,100.5",
    ),
    "strikes in thousandths": long(
        "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,ticker,am_settlement",
        "7,{day:%Y%m%d},{expiry:%Y%m%d},{letter},{thousandths},{bid},{ask},ABC,0",
    ),
    "strikes in thousandths, under any header": long(
        "root,expiration,strike,right,bid,ask,date",
        "ABC,{expiry:%Y%m%d},{thousandths},{letter},{bid},{ask},{day:%Y%m%d}",
    ),
    "thousandths that were divided already": long(
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,ticker",
        "{day:%F},{expiry:%F},{letter},{k},{bid},{ask},ABC",
    ),
    "tickers with no padding": long(
        "date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer",
        "{day:%F},ABC 240419{letter}{thousandths},{expiry:%F},{letter},{thousandths},{bid},{ask}",
    ),
    "days left in place of the expiry": long(
        "date,dte,type,strike,bid,ask", f"{{day:%F}},{DAYS},{{letter}},{{k}},{{bid}},{{ask}}"
    ),
    "a broker's tickers": long("Symbol,Bid,Ask", ".ABC240419{letter}{k:g},{bid},{ask}"),
    "side by side, in camel case": side_by_side(
        "ticker,stkPx,expirDate,strike,cBidPx,cAskPx,pBidPx,pAskPx,cMidIv,delta,trade_date",
        "ABC,100,4/19/2024,{k},{c[bid]},{c[ask]},{p[bid]},{p[ask]},0.3,0.5,3/13/2024",
    ),
    "settlement prices": long(
        "Symbol,Date,Expiry,Option Type,Strike Price,Close,Settle Price,No. of contracts,"
        "Underlying",
        "ABC,{day:%d-%b-%y},{expiry:%d-%b-%y},{letter}E,{k},1,{mid},5,{spot}",
    ),
    "tickers alone": long(
        "contractSymbol,lastTradeDate,bid,ask", "ABC{occ},2024-01-02,{bid},{ask}"
    ),
    "a terminal's tickers": long(
        ",Closing Price as of 3/13/2024", "ABC US 04/19/24 {letter}{k:g} Equity,{mid}"
    ),
    "side by side, with prefixes": side_by_side(
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [C_IV], [STRIKE], "
        "[P_BID], [P_ASK]",
        "2024-03-13, 100, 2024-04-19, {c[bid]}, {c[ask]}, , {k}, {p[bid]}, {p[ask]}",
    ),
    "side by side, with suffixes": side_by_side(
        "expiry,strike,bid_put,ask_put,bid_call,ask_call",
        "2024-04-19,{k},{p[bid]},{p[ask]},{c[bid]},{c[ask]}",
    ),
    "side by side, under two headings": side_by_side(
        ",,Puts,,Calls,\nExpiry,Strike,Bid,Ask,Bid,Ask",
        "2024-04-19,{k},{p[bid]},{p[ask]},{c[bid]},{c[ask]}",
    ),
    "side by side, as an exchange's page": side_by_side(
        '\nABC Inc,Last: 100,Change: 1\n"Date: March 13, 2024 at 4:15 PM EDT",Bid: 99,Ask: 101\n'
        "Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask",
        "Fri Apr 19 2024,ABC{c[occ]},0,{c[bid]},{c[ask]},{k},ABC{p[occ]},0,{p[bid]},{p[ask]}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_back_the_vol(layout, save):
    assert_flat(import_files(save("ABC_2024-03-13.csv", LAYOUTS[layout])).ticks)


def test_calls_and_puts_in_two_files_make_one_chain(save):
    header, *rows = PLAIN.splitlines(keepends=True)
    save("chain/calls.csv", header + "".join(rows[::2]))
    assert_flat(read_ticks(save("chain/puts.csv", header + "".join(rows[1::2])).parent))


def test_a_column_map_covers_a_chain(save):
    text = PLAIN.replace("expiry,type,strike,bid,ask,spot", "Verfall,Art,Basis,Geld,Brief,Kurs")
    names = {"Verfall": "expiry", "Art": "type", "Basis": "strike", "Geld": "bid", "Brief": "ask"}
    assert_flat(import_files(save("kette.csv", text), columns=names | {"Kurs": "spot"}).ticks)


def test_unlabelled_puts_on_the_left_are_refused(save):
    text = side_by_side(
        "Expiry,Bid,Ask,Strike,Bid,Ask", "2024-04-19,{p[bid]},{p[ask]},{k},{c[bid]},{c[ask]}"
    )
    with pytest.raises(InputError, match="rise with the strike, as puts' do"):
        import_files(save("ABC_2024-03-13.csv", text))


def test_prices_in_cents_are_refused(save):
    frame = pd.read_csv(save("chain.csv", PLAIN)).eval("bid = 100 * bid\nask = 100 * ask")
    with pytest.raises(InputError, match="falls by 100 for each unit of strike"):
        import_files(frame)


def test_prices_in_coins_are_turned_into_money(save):
    text = long(
        "date,instrument_name,bid_price,ask_price,underlying_price",
        "{day:%F},BTC-19APR24-{k:g}-{letter},{bid},{ask},{spot}",
    )
    frame = pd.read_csv(save("book.csv", text))
    frame[["bid_price", "ask_price"]] /= SPOT
    assert_flat(import_files(frame, symbol="ABC").ticks)


def test_a_weekends_expiry_is_not_mixed_with_fridays(save):
    friday = pd.read_csv(save("chain.csv", PLAIN))
    sunday = friday.assign(expiry="2024-04-21", bid=friday["bid"] + 0.1, ask=friday["bid"] + 0.101)
    result = import_files(pd.concat([sunday, friday], ignore_index=True))
    assert_flat(result.ticks)
    assert result.dropped["count"].iloc[0] == len(sunday)


@pytest.mark.parametrize("name", ["ticks.parquet", "ticks.csv"])
@pytest.mark.parametrize(
    ("keys", "warned"),
    [({"calendar": "XNYS"}, False), ({}, True), ({"calendar": "XNYS", "clock": "business"}, True)],
)
def test_a_run_on_another_calendar_than_the_imports_is_warned(name, keys, warned, save, tmp_path):
    import_files(save("chain.csv", PLAIN), calendar="XNYS", out=tmp_path / "first.parquet")
    import_files(tmp_path / "first.parquet", out=tmp_path / name)
    notices = Market(tmp_path / name, **keys).load().stream(["ABC"]).notices()
    assert any("clock 'XNYS calendar', but" in notice for notice in notices) == warned


def test_a_streamed_file_keeps_its_calendar(save, tmp_path, monkeypatch):
    monkeypatch.setattr("marketdata.tape.tick_source.STREAM_FROM", 1)
    path = save("chain.csv", PLAIN.replace("2024-03-13", "2024-03-13T15:00Z"))
    import_files(path, calendar="XNYS", out=tmp_path / "ticks.parquet")
    notices = Market(tmp_path / "ticks.parquet").load().stream(["ABC"]).notices()
    assert any("clock 'XNYS calendar', but" in notice for notice in notices)


def test_a_title_gives_spot(save, lines):
    text = LAYOUTS["side by side, as an exchange's page"].replace("Last: 100", "Last: 99.5")
    assert "2024-03-13 ABC close 99.5" in lines(import_files(save("ABC.csv", text)).ticks)


def test_roots_tell_morning_settlement_and_other_products_apart(save):
    header = "date,underlying,root,expiry,type,strike,bid,ask"
    text = "".join(
        long(header, "{day:%F},SPX," + root + ",{expiry:%F},{word},{k},{bid},{ask}")
        for root in ("SPX", "SPXW", "BSZ")
    )
    result = import_files(save("chain.csv", text))
    settle = vols(result.ticks)["settle"].value_counts().to_dict()
    assert settle == {"AM": len(STRIKES), "": len(STRIKES)}
    dropped = dict(zip(result.dropped["reason"], result.dropped["count"], strict=True))
    assert dropped["rows of another product, under the root BSZ"] == 2 * len(STRIKES)


def test_every_row_is_a_vol_or_is_counted(save):
    extra = ("C,120,2.10,2.00", "C,125,0,0", "C,130,-999,-999", "F,0,99,101", "P,,1,2")
    text = PLAIN + "".join(f"2024-03-13,ABC,2024-04-19,{row},100\n" for row in extra)
    result = import_files(save("chain.csv", text))
    assert_flat(result.ticks)
    assert result.dropped["count"].sum() == len(STRIKES) + len(extra)


def test_a_zone_in_a_header_places_intraday_quotes(save):
    text = long(
        "fetched_at_et,quote_ts,spot,expiry,type,strike,bid,ask",
        "2024-03-13 15:15:00,2024-03-13T15:00:00,{spot},{expiry:%F},{letter},{k},{bid},{ask}",
    )
    times = import_files(save("ABC.csv", text)).ticks.to_frame()["time"]
    assert set(times) == {pd.Timestamp("2024-03-13 19:00Z")}


@pytest.mark.parametrize(("close", "warned"), [(100.25, False), (25.0, True)])
def test_closes_adjusted_for_a_later_split_are_reported(close, warned, save):
    closes = save("ABC.csv", f"Date,Close\n2024-03-13,{close}\n")
    notices = import_files([save("chain.csv", PLAIN), closes]).notices
    assert any("ABC on 2024-03-13, at 0.25 times" in notice for notice in notices) == warned


def test_a_file_of_closes_overrules_a_chains_spot(save, lines):
    closes = save("ABC.csv", "Date,Close\n2024-03-13,100.25\n")
    ticks = import_files([save("chain.csv", PLAIN), closes]).ticks
    assert {line for line in lines(ticks) if "close" in line} == {"2024-03-13 ABC close 100.25"}
