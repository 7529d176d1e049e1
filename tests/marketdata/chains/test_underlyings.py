"""What a chain says of its underlying, and of the day on which it expires."""

import pandas as pd
import pytest

from marketdata import InputError, black_scholes, import_files

FUTURES = {"2024-03-20": 15.0, "2024-04-17": 17.0}


def chain(symbol, forwards, ends=None):
    """Prices at a vol of 80% on 13 March 2024, which end on `ends` if not at their expiry."""
    rows = []
    for expiry, forward in forwards.items():
        years = (pd.Timestamp(ends or expiry) - pd.Timestamp("2024-03-13")).days / 365
        for strike in range(13, 20):
            for side, sign in (("call", 1.0), ("put", -1.0)):
                price = black_scholes(sign, forward, strike, years, 0.8, 0.0, 0.0).value
                rows.append(("2024-03-13", symbol, expiry, strike, side, price))
    return pd.DataFrame(rows, columns=["date", "symbol", "expiry", "strike", "type", "mid"])


def of_kind(quotes, kind, **options):
    frame = import_files(quotes, **options).ticks.to_frame()
    return frame[frame["kind"] == kind].set_index("tenor")["value"]


@pytest.mark.parametrize("symbol", ["VIX", "VSTOXX", "CL=F"])
def test_parity_gives_futures_and_no_close(symbol):
    quotes = chain(symbol, FUTURES)
    assert of_kind(quotes, "future").to_dict() == pytest.approx(FUTURES)
    assert of_kind(quotes, "close").empty


def test_a_stocks_nearest_forward_still_stands_for_spot():
    assert list(of_kind(chain("ABC", FUTURES), "close")) == pytest.approx([15.0])


@pytest.mark.parametrize(
    ("listed", "ends"), [("2024-05-27", "2024-05-28"), ("2024-06-19", "2024-06-18")]
)
def test_an_expiry_on_a_monday_holiday_moves_forward_and_any_other_back(listed, ends):
    vols = of_kind(chain("ABC", {listed: 16.0}, ends), "vol", calendar="XNYS")
    assert set(vols.index) == {ends}
    assert list(vols) == pytest.approx([0.8] * 7, abs=1e-6)


@pytest.mark.parametrize("column", ["strike", "future"])
def test_strikes_and_futures_below_zero_are_refused(column):
    quotes = chain("CL", {"2024-04-17": 17.0}).assign(future=17.0)
    quotes.loc[0, column] = -5
    with pytest.raises(InputError, match=r"below zero.*bachelier"):
        import_files(quotes)
    assert len(of_kind(quotes, "vol", skip_bad_rows=True)) == 7
