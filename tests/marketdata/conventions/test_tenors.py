import datetime

import pytest

from marketdata import InputError
from marketdata.conventions.tenors import format_tenor, parse_tenor


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("30D", "30D"),
        ("14d", "2W"),
        (" 1 m ", "1M"),
        ("24M", "2Y"),
        ("21B", "21B"),
        ("O/N", "1B"),
        ("2024-06-21", "2024-06-21"),
        ("2024-06-21 00:00:00", "2024-06-21"),
        (datetime.date(1969, 12, 19), "1969-12-19"),
    ],
)
def test_spellings_of_one_tenor_are_equal(written, plain):
    assert parse_tenor(written) == parse_tenor(plain)
    assert format_tenor(parse_tenor(written)) == plain


@pytest.mark.parametrize("text", ["", "30", "1.5Y", "-1M", "M1", "21/06/2024", "2024-02-30"])
def test_an_unreadable_tenor_is_refused_with_examples(text):
    with pytest.raises(InputError, match="Write 30D, 1W, 1M"):
        parse_tenor(text)


@pytest.mark.parametrize("text", ["31Y", "361M", "11000D", "7561B"])
def test_a_tenor_past_the_limit_is_refused(text):
    with pytest.raises(InputError, match="limit of 30 years"):
        parse_tenor(text)
