"""What headers and the names of files are taken to mean."""

import pytest

from marketdata.readers.headers import meaning_of
from marketdata.readers.symbols import symbol_in_name


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("EURUSDV1M Curncy", "vol EURUSD 1M ATM"),
        ("USDJPYVON BGN Curncy", "vol USDJPY ON ATM"),
        ("EURUSD25R3M Curncy PX_LAST", "vol EURUSD 3M 25RR"),
        ("GBPUSD10B1Y Curncy", "vol GBPUSD 1Y 10BF"),
        ("AAPL US Equity PX_LAST", "close AAPL"),
        ("SPX Index 30DAY_IMPVOL_97.5%MNY_DF", "vol SPX 30D 97.5%"),
        ("3MTH_IMPVOL_100.0%MNY_DF", "vol 3M 100%"),
        ("1M_PUT_IMP_VOL_25DELTA_DFLT", "vol 1M 25DP"),
        ("95% Moneyness Vol 1m", "vol 1M 95%"),
        ("Implied Volatility, 3 months, ATM", "vol 3M ATM"),
        ("vol 6M 105%F", "vol 6M 105%F"),
        ("RR25D3M", "vol 3M 25RR"),
        ("25D RR 30D", "vol 30D 25RR"),
        ("30D RR 25", "vol 30D 25RR"),
        ("1W 10 Delta Butterfly", "vol 1W 10BF"),
        ("1M_25DP", "vol 1M 25DP"),
        ("ATM1.5Y", "vol 18M ATM"),
        ("EUR/USD Spot", "close EURUSD"),
        ("AdjClose", "close"),
        ("FWD3M", "forward 3M"),
        ("rf_0.087671", "rate 32D"),
        ("DGS3MO", "rate 3M"),
        ("dividend_yield", "yield"),
        ("Stock Splits", "split"),
        ("CALL_IMP_VOL_30D", "vol 30D"),
        ("LOW US Equity PX_LAST", "close LOW"),
        ("7203 JT Equity PX_HIGH", "high 7203"),
        ("MO.N TRDPRC_1", "close MO.N"),
        ("EUR1MO=", "vol EURUSD 1M ATM"),
        ("JPY3MRR=", "vol USDJPY 3M 25RR"),
        ("EUR=X Close", "close USDEUR"),
    ],
)
def test_a_header_is_read_word_by_word(header, words):
    meaning = meaning_of(header)
    found = (meaning.kind.name.lower(), meaning.symbol, meaning.tenor, meaning.strike)
    assert " ".join(filter(None, found)) == words


@pytest.mark.parametrize(
    "header",
    [
        *("Volume", "Prev Close", "Realised Vol 1M", "Change %", "impl_strike", "RR 1M"),
        *("VOLATILITY_30D", "SPX Index VOLATILITY_90D", "delta", "C_DELTA"),
    ],
)
def test_a_header_for_something_else_has_no_meaning(header):
    assert meaning_of(header) is None


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("eur_usd_spot.csv", "EURUSD"),
        ("HistoricalData_MSFT.csv", "MSFT"),
        ("^GSPC.csv", "SPX"),
        ("BRK-B (1).csv", "BRK-B"),
        ("ndx-surface-13Mar2024.xlsx", "NDX"),
        ("SAP.DE.csv", "SAP.DE"),
        ("V.csv", "V"),
        ("^spx_d.csv", "SPX"),
        ("Nasdaq 100 Historical Data.csv", "NDX"),
        ("CBOE Volatility Index Historical Data.csv", "VIX"),
        ("S&P 500 VIX Futures Historical Data.csv", None),
        ("prices.csv", None),
        ("AAPL_MSFT.csv", None),
    ],
)
def test_a_name_gives_a_symbol_only_where_one_stands_out(name, symbol):
    assert symbol_in_name(name) == symbol
