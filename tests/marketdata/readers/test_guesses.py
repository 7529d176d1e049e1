"""Values must bear out each guess, and the hint of each refusal must lead to the right data."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers.flat_chain import PLAIN, VOL, assert_flat, long, side_by_side, vols

from marketdata import Calendar, InputError, import_files, read_ticks
from marketdata.readers.headers import meaning_of

DAY = "2024-03-13"
HOURS = Calendar(close_time="21:00")


def chain():
    return pd.read_csv(io.StringIO(PLAIN))


@pytest.fixture
def follow(hedgesim, save):
    """Import a file, which must be refused, and again with the options of the message."""

    def run(name, text, pattern):
        path = save(name, text)
        code, _, err = hedgesim("import", path)
        assert code == 2
        hint = re.search(pattern, " ".join(err.split()))
        assert hint, err
        code, _, err = hedgesim("import", path, *shlex.split(hint[0]), "--out", "out.parquet")
        assert code == 0, err
        return read_ticks("out.parquet", rate_unit="decimal")

    return run


CHAINS = {
    "unknown words for the side": (
        PLAIN.replace(",C,", ",看涨,").replace(",P,", ",看跌,"),
        r'--value "\S+" --value "\S+"',
    ),
    "numbers for the side": (
        PLAIN.replace(",C,", ",1,").replace(",P,", ",-1,"),
        r'--value "\S+" --value "\S+"',
    ),
    "no expiry": (
        side_by_side("BID,ASK,STRIKE,BID,ASK", "{c[bid]},{c[ask]},{k},{p[bid]},{p[ask]}"),
        "--expiry 2024-04-19",
    ),
    "quotes under other headers, beside a stale price": (
        long("expiry,type,strike,last,top_bid,top_offer", "{expiry:%F},{letter},{k},1,{bid},{ask}"),
        r'--column "\S+" --column "\S+"',
    ),
    "a mid under another header": (
        long("expiry,type,strike,last,theo_mid", "{expiry:%F},{letter},{k},1,{mid}"),
        r'--column "\S+"',
    ),
    "spot under another header": (PLAIN.replace(",spot", ",ref_px"), r'--column "ref_px=spot"'),
    "a word among the prices": (
        PLAIN + f"{DAY},ABC,2024-04-19,C,150,halt,1,100\n",
        "--skip-bad-rows",
    ),
    "a row too long": (PLAIN + f"{DAY},ABC,2024-04-19,C,150,1,1,100,7\n", "--skip-bad-rows"),
}


@pytest.mark.parametrize("case", CHAINS)
def test_the_hint_for_a_chain_gives_back_its_vol(case, follow):
    assert_flat(follow(f"ABC_{DAY}.csv", *CHAINS[case]))


HISTORIES = {
    "a rate outside any range": (
        f"Date,Close,Rate\n{DAY},50,210500\n",
        '--column "Rate=ignore"',
        {f"{DAY} ABC close 50"},
    ),
    "a rate of hyperinflation": (f"Date,Rate\n{DAY},130\n", "--accept range", {f"{DAY} rate 1.3"}),
    "a day that is restated": (
        f"Date,Close\n{DAY},50\n{DAY},51\n",
        "--accept repeats",
        {f"{DAY} ABC close 51"},
    ),
    "a time of day under another header": (
        f"Date,Uhr,Close\n{DAY},10:00,50\n",
        '--column "Uhr=time of day"',
        {f"{DAY}T10:00:00.000000000 ABC close 50"},
    ),
    "a bad date": (
        f"Date,Close\n{DAY},50\n2024-13-45,51\n2024-03-14,52\n",
        "--skip-bad-rows",
        {f"{DAY} ABC close 50", "2024-03-14 ABC close 52"},
    ),
}


@pytest.mark.parametrize("case", HISTORIES)
def test_the_hint_for_a_history_gives_its_ticks(case, follow, lines):
    text, hint, ticks = HISTORIES[case]
    assert lines(follow("ABC.csv", text, hint)) == ticks


def test_the_history_of_a_vix_future_is_never_the_index(follow, lines):
    file = "vix-futures.csv", f"Date,Close\n{DAY},16\n"
    assert lines(follow(*file, r"--expiry \S+(?=,)")) == {f"{DAY} VIX future 16 2024-05-22"}
    assert lines(follow(*file, "--symbol VX1")) == {f"{DAY} VX1 close 16"}


def test_prices_in_cents_are_divided_by_header_or_by_map():
    cents = chain().eval("bid = 100 * bid\nask = 100 * ask")
    assert_flat(import_files(cents, columns={"bid": "bid /100", "ask": "ask /100"}).ticks)
    named = cents.rename(columns={"bid": "Bid (cents)", "ask": "ASK_CENTS"})
    assert_flat(import_files(named).ticks)


def noisy(frame):
    noise = np.random.default_rng(1).uniform(0.6, 1.6, len(frame) // 2).repeat(2)
    inside = np.maximum((100 - frame["strike"]) * np.where(frame["type"] == "C", 1, -1), 0)
    price = inside + (frame["bid"] - inside) * noise
    return frame.assign(bid=price, ask=price + 0.01)


@pytest.mark.parametrize(
    ("check", "spoil"),
    [
        ("repeats", lambda f: pd.concat([f, f.assign(ask=f["ask"] + 0.3)])),
        ("spot", lambda f: f.assign(spot=np.linspace(96, 104, len(f)))),
        ("vols", lambda f: f.assign(iv=30.0)),
        ("fit", noisy),
        ("adjusted", lambda f: f.assign(root="ABC1")),
    ],
)
def test_a_chain_that_belies_its_reading_stops_until_accepted(check, spoil):
    with pytest.raises(InputError, match=f"--accept {check}"):
        import_files(spoil(chain()))
    assert len(import_files(spoil(chain()), accept=check).fits) == 1


@pytest.mark.parametrize("iv", [0.205, 20.5])
def test_a_vendors_vols_near_ours_pass_in_either_unit(iv):
    assert_flat(import_files(chain().assign(iv=iv)).ticks)


def test_volumes_are_not_taken_for_prices():
    days, values = pd.bdate_range(DAY, periods=20), np.tile([900, 2500], 10)
    with pytest.raises(InputError, match="usual move from row to row"):
        import_files(pd.DataFrame({"Date": days, "Umsaetze": values}))


@pytest.mark.parametrize("header", ["Open Interest", "Short Interest", "fundingRate", "High Yield"])
def test_a_header_with_words_left_over_is_not_used(header, imported):
    assert imported("ABC.csv", f"Date,Close,{header}\n{DAY},50,3\n") == {f"{DAY} ABC close 50"}
    assert meaning_of("Open Interest") is None


def test_a_zone_or_a_unit_in_a_header_counts(imported):
    text = f"Date,Time (ET),Close (cents),Rate (bp)\n{DAY},15:00,5050,25\n"
    assert imported("ABC.csv", text) == {
        f"{DAY} 19:00:00+00:00 ABC {each}" for each in ("close 50.5", "rate 0.0025")
    }


def test_a_sweep_of_quotes_stands_at_the_time_of_its_last_row():
    frame = chain()
    sweep = pd.Timestamp(f"{DAY} 21:00Z") - pd.to_timedelta(np.arange(len(frame))[::-1], "s")
    earlier = frame.assign(date=sweep - pd.Timedelta("10h"))
    marks = vols(import_files(pd.concat([earlier, frame.assign(date=sweep)]), calendar=HOURS).ticks)
    assert set(marks["time"]) == {pd.Timestamp(f"{DAY} {hour}:00Z") for hour in (11, 21)}
    assert marks["value"].iloc[-1] == pytest.approx(VOL, abs=1e-6)


def test_a_chain_of_a_day_off_is_the_close_before_or_is_left_out():
    friday = chain().assign(date="2024-03-15", expiry="2024-04-21")
    saturday = friday.assign(date="2024-03-16")
    expected = import_files(friday).ticks.to_frame()
    pd.testing.assert_frame_equal(import_files(saturday).ticks.to_frame(), expected)
    both = import_files(pd.concat([friday, saturday]))
    pd.testing.assert_frame_equal(both.ticks.to_frame(), expected)
    assert len(saturday) in both.dropped["count"].tolist()


def test_an_adjusted_root_stays_out_though_no_strike_clashes():
    adjusted = chain().assign(root="ABC1").eval("strike = strike + 1\nask = ask + 3")
    assert_flat(import_files(pd.concat([chain().assign(root="ABC"), adjusted])).ticks)


def test_the_later_of_two_ticks_at_one_instant_serves(imported):
    rows = [f"{DAY}T14:00:0{second}Z,{price}" for second, price in ((1, 100), (1, 100.1), (2, 101))]
    for ordered in (rows, rows[::-1]):
        ticks = imported("ABC.csv", "\n".join(["time,price", *ordered, ""]))
        assert {each.split()[-1] for each in ticks} == {"100.1", "101"}
    with pytest.raises(InputError, match="conflicts"):
        imported("ABC.csv", "\n".join(["time,price", *rows, f"{DAY}T14:00:02Z,55\n"]))


def test_four_bare_columns_are_a_bar_only_if_their_values_fit(imported):
    assert f"{DAY} ABC close 102" in imported("ABC.csv", f"{DAY},100.5,103,99,102,7\n")
    with pytest.raises(InputError, match=r"#2 holds 100\.5, #3 holds 99"):
        imported("ABC.csv", f"{DAY},100.5,99,103,102,7\n")


def test_serial_dates_of_a_1904_workbook_and_unix_times_as_floats(tmp_path, lines):
    import openpyxl

    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["Date", "Close"], [45364 - 1462, 5]):
        book.active.append(row)
    book.save(tmp_path / "ABC.xlsx")
    frame = pd.DataFrame({"time": [1710288000000.0], "close": [5.0]})
    for source in (tmp_path / "ABC.xlsx", frame):
        assert lines(import_files(source, symbol="ABC").ticks) == {f"{DAY} ABC close 5"}


@pytest.mark.parametrize(("header", "cell"), [("month", "2024-03"), ("timestamp", "1710288000")])
def test_a_column_that_restates_the_date_changes_nothing(header, cell, imported):
    assert imported("ABC.csv", f"date,{header},close\n{DAY},{cell},5\n") == {f"{DAY} ABC close 5"}


def test_a_chain_stamped_after_the_bell_keeps_its_time_and_counts_from_the_bell():
    marks = vols(import_files(chain().assign(date=f"{DAY}T21:15Z"), calendar=HOURS).ticks)
    assert set(marks["time"]) == {pd.Timestamp(f"{DAY} 21:15Z")}
    assert marks["value"].to_numpy() == pytest.approx(VOL, abs=1e-6)
