import json
import math

import numpy as np
import pandas as pd
import pytest

from marketdata import InputError, black_scholes
from marketdata.analytics.vix import listed_variance

COLUMNS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]


def flat_chain(strikes):
    prices = [
        [black_scholes(s, 100, k, 0.25, 0.2, 0.03, 0).value for s in (1, -1)] for k in strikes
    ]
    return pd.DataFrame(np.c_[strikes, np.repeat(prices, 2, axis=1)], columns=COLUMNS)


def test_white_papers_variances_and_vix(data):
    paper = json.loads((data.parent / "reference-values.json").read_text())["vix_white_paper"]
    inputs, year, month = paper["inputs"], 525_600, 43_200
    times = np.array(inputs["minutes"]) / year
    variances = [
        listed_variance(pd.DataFrame(inputs[name], columns=COLUMNS), time, rate)
        for name, time, rate in zip(("near", "next"), times, inputs["rates"], strict=True)
    ]
    assert variances == pytest.approx(paper["expected"]["variance"], abs=1e-8)
    total = np.interp(month / year, times, times * variances)
    assert 100 * math.sqrt(total * year / month) == pytest.approx(13.685821, abs=1e-5)


def test_flat_smile_gives_its_variance():
    chain = flat_chain(np.arange(50, 180, 0.25))
    assert listed_variance(chain, 0.25, 0.03) == pytest.approx(0.04, abs=1e-5)


def test_chain_on_one_side_of_the_forward_is_refused():
    with pytest.raises(InputError, match="both sides"):
        listed_variance(flat_chain(np.arange(105.0, 120)), 0.25, 0.03)


def test_options_with_no_price_are_left_out_and_do_not_end_the_strip():
    chain = flat_chain(np.arange(50.0, 200))
    unquoted = chain["strike"].isin([95, 96])
    without = listed_variance(chain[~unquoted], 0.25, 0.03)
    chain.loc[unquoted, ["put_bid", "put_ask"]] = 0.0
    assert listed_variance(chain, 0.25, 0.03) == without
    assert without**0.5 == pytest.approx(0.2, abs=1e-3)
