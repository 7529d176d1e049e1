import pytest

from marketdata import InputError

NAMES = """sticky-strike implied-delta short-straddle strangle index-straddle-1m put-write
put-spread call-spread hedge_bps tenor every-close"""


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("stiky-strike", "sticky-strike"),
        ("StickyStrike", "sticky-strike"),
        ("sticky", "sticky-strike"),
        ("short_stradle", "short-straddle"),
        ("straddle", "short-straddle"),
        ("hedge_bp", "hedge_bps"),
        ("tenro", "tenor"),
        ("sticky-delta", None),
        ("long-straddle", None),
        ("short-strangle", None),
        ("long-strangle", None),
        ("index-straddle-6m", None),
        ("call-write", None),
        ("every-open", None),
        ("", None),
    ],
)
def test_a_typo_gets_a_suggestion_and_another_word_does_not(given, meant):
    message = str(InputError.unknown("name", given, NAMES.split()))
    assert f"Did you mean {meant!r}?" in message if meant else "Did you mean" not in message
