"""Settle whether a column holds prices, vols, rates or something else."""

import re
from pathlib import Path

from marketdata.readers.headers import Meaning, is_index, meaning_of
from marketdata.readers.heading import is_number
from marketdata.readers.layouts.keys import Keys
from marketdata.readers.layouts.series.columns import BARS, Series
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import VOL_INDICES, is_currency, is_pair
from marketdata.ticks import Kind

_TOPICS = {
    Kind.VOL: r"(?<![a-z])((implied)?vols?|iv|ivol|atm|volatilit[a-z]+|surface|smile)(?![a-z])",
    Kind.RATE: r"(?<![a-z])(rates?|yields?|treasury|sofr|libor|ois|zero|depo[a-z]*)(?![a-z])",
    Kind.DIVIDEND: r"dividend",
    Kind.SPLIT: r"split",
    Kind.WEIGHT: r"weights",
}
_ASK = (
    "{header!r} may hold vols, rates or forwards. Say which: "
    '--column "{header}=vol{tenor} ATM", "{header}=rate{tenor}" or "{header}=forward{tenor}". '
    "The word vols or rates in the file's name says it for every column."
)
# The first rule whose facts all hold gives a column its kind, leaves it out (None) or asks. "!"
# denies a fact. With no rule, the kind is what the header says.
_RULES: tuple[tuple[str, Kind | str | None], ...] = (
    ("vague curve-of-rates", Kind.RATE),
    ("vague curve-of-points", Kind.FORWARD),
    ("blank beside-vols !strike-column", None),
    ("dividend-in-percent", Kind.YIELD),
    ("dividend-rate alone", Kind.YIELD),
    ("says-vol beside-prices !termed !struck !mapped !tenor-option", None),  # a volume
    ("vague termed numbered", Kind.VOL),
    ("kindless strike-column", Kind.VOL),
    ("vague alone strike-column", Kind.VOL),
    ("kindless numbered titled-vol", Kind.VOL),
    ("kindless numbered tenor-option", Kind.VOL),
    ("kindless numbered", None),
    *(
        rule
        for column in ("vague tenor", "vague termed alone", "kindless termed")
        for rule in (
            (f"{column} beside-vols", Kind.VOL),
            (f"{column} titled-vol", Kind.VOL),
            (f"{column} titled-rate", Kind.RATE),
            (column, _ASK),
        )
    ),
    ("kindless named", Kind.CLOSE),
    ("kindless titled-dividend", Kind.DIVIDEND),
    ("kindless titled-split", Kind.SPLIT),
    ("kindless alone titled-vol", Kind.VOL),
    ("kindless alone titled-rate", Kind.RATE),
    ("kindless alone !titled-weight", Kind.CLOSE),
)


def without_strays(reading: Reading, found: list[Series]) -> list[Series]:
    """A word left over in a header must show itself to be a symbol, or the header is not taken.

    In `Funding Rate` and `Short Interest` it does not. Headers of prices are judged later.
    """
    priced = {e.meaning.symbol for e in found if e.meaning.kind in (None, Kind.CLOSE)}
    known = {"", *priced, reading.choices.symbol, reading.named_after()}

    def is_symbol(name: str, kind: Kind | None, header: str) -> bool:
        if name in known or is_pair(name) or is_currency(name) or is_index(name) or kind in BARS:
            return True
        capitals = name in header and not header.isupper()
        return capitals or (kind == Kind.VOL and len(name) <= 5 and name.title() not in header)

    return [
        each
        for each in found
        if each.column in reading.mapped
        or is_symbol(each.meaning.symbol, each.meaning.kind, reading.headers[each.column])
    ]


def names_as_prices(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    """A header that is only a name is a ticker, unless the table is about one underlying."""
    nameless = [each.meaning for each in found if not each.meaning.symbol]
    names = [each for each in found if each.meaning.bare]
    keyed = keys.symbol is not None or keys.tenor is not None or keys.strike is not None
    priced = any(meaning.kind == Kind.CLOSE for meaning in nameless)
    if priced or keys.symbol is not None:
        found = [
            e for e in found if e.column in reading.mapped or not _names_no_ticker(reading, keys, e)
        ]
    if keyed or priced:
        return [each for each in found if each.column in reading.mapped or not each.meaning.bare]
    # Among tickers, LOW and C are tickers too.
    labels = [reading.table.label(each.column) for each in found]
    alike = sum(bool(re.fullmatch("[A-Z]|LOW|MO", label)) for label in labels)
    only_names = names and len(names) + alike >= len(found)
    if not only_names and (len(names) < 3 or 2 * (len(names) + alike) <= len(found)):
        return found
    return [
        Series(each.column, Meaning(symbol=label))
        if re.fullmatch(r"[A-Z]{1,4}([-./][A-C])?", label)
        and label not in ("SOFR", "RATE", "ATM", "IV")
        and each.column not in reading.mapped
        else each
        for each, label in zip(found, labels, strict=True)
    ]


def _names_no_ticker(reading: Reading, keys: Keys, series: Series) -> bool:
    """In a table about one underlying, the odd word of `P/E` or `Target Price` is no symbol."""
    symbol = series.meaning.symbol
    if not symbol or keys.symbol is not None:
        return bool(symbol)
    if (
        is_pair(symbol)
        or is_index(symbol)
        or symbol in (reading.choices.symbol, reading.named_after())
    ):
        return False
    return len(symbol) == 1 or symbol not in reading.headers[series.column]


def _captions(reading: Reading) -> list[str]:
    """What speaks of the table as a whole: its titles, its sheet's name and its file's."""
    stem = Path(reading.table.source.path or "").name.partition(".")[0]
    several = reading.table.source.name.endswith("]")
    titles = [re.sub(r"(?i)^(security|ticker)\W+", "", each) for each in reading.table.titles]
    return [*titles, reading.table.sheet, *[stem] * (not several)]


def _topic(reading: Reading) -> Kind | None:
    text = re.sub(r"(exchange|fx|spot)[-_ ]?rates?", "", " ".join(_captions(reading)).lower())
    topics = [kind for kind, pattern in _TOPICS.items() if re.search(pattern, text)]
    return topics[0] if len(topics) == 1 else None


def as_captioned(reading: Reading, found: list[Series]) -> list[Series]:
    """`PX_LAST` of `EURUSDV1M`, and a column a ticker in `vols_3m.csv`, hold vols, not prices."""
    meanings = [each.meaning for each in found]
    if reading.mapped or not found or any(each.symbol in VOL_INDICES for each in meanings):
        return found
    named = (meaning_of(caption) for caption in _captions(reading))
    vol = next((each for each in named if each and each.kind == Kind.VOL and each.tenor), None)
    if all(
        each == Meaning(symbol=each.symbol, bare=each.bare) and each.symbol for each in meanings
    ):
        if _topic(reading) == Kind.WEIGHT:
            raise reading.fail("weights need the columns date, ticker and weight.")
        if _topic(reading) == Kind.VOL:
            return [each.but(kind=Kind.VOL, tenor=vol.tenor if vol else "") for each in found]
    plain = (each.kind in (None, Kind.CLOSE, *BARS) and each.word != "SPOT" for each in meanings)
    if (
        vol
        and all(plain)
        and not any(each.symbol or each.tenor or each.number for each in meanings)
    ):
        closes = [each for each in found if each.meaning.kind not in BARS]
        own = vol.symbol if is_pair(vol.symbol) else ""
        return [
            each.but(kind=Kind.VOL, symbol=own, tenor=vol.tenor, strike=vol.strike)
            for each in closes
        ]
    return found


def without_premiums(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    """Beside an expiry and a strike, a bare bid or price is more often an option's than a vol."""
    if keys.tenor is None or keys.strike is None or not all(map(_is_price, keys.strike[1])):
        return found
    vague = [
        each
        for each in found
        if (each.meaning.kind is None or each.meaning.word in ("PRICE", "LAST"))
        and not each.meaning.tenor
        and each.column not in reading.mapped
    ]
    if any(each.meaning.kind == Kind.VOL for each in found):
        return [each for each in found if each not in vague or each.meaning.kind is not None]
    quotes = [each for each in vague if each.meaning.kind is None or len(found) == 1]
    if quotes and _topic(reading) != Kind.VOL:
        header = reading.headers[quotes[0].column]
        raise reading.fail(
            f"{header!r} may hold options' prices or vols. For prices, name the column that says "
            f'call or put: --column HEADER=type. For vols: --column "{header}=vol".'
        )
    return found


def _is_price(strike: str) -> bool:
    return not strike or is_number(strike.replace("%", "x"))


def with_kinds(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    ex_dated = any(reading.has_role(i, "ex_date") for i in keys.times if i in reading.taken)
    topic = _topic(reading) or (Kind.DIVIDEND if ex_dated else None)
    table = {
        "alone": len(found) == 1,
        "beside-vols": any(e.meaning.strike and e.meaning.kind == Kind.VOL for e in found),
        "beside-prices": any(each.meaning.kind == Kind.CLOSE for each in found),
        "strike-column": keys.strike is not None,
        "tenor-option": reading.choices.tenor,
        "curve-of-rates": keys.kind == Kind.RATE,
        "curve-of-points": keys.kind == Kind.FORWARD,
    } | {f"titled-{kind.name.lower()}": topic == kind for kind in _TOPICS}
    settled = []
    for each in found:
        facts = {fact for fact, holds in (table | _facts(reading, keys, each)).items() if holds}
        outcomes = (
            outcome
            for needs, outcome in _RULES
            if all((need.lstrip("!") in facts) != (need[0] == "!") for need in needs.split())
        )
        kind, header = next(outcomes, each.meaning.kind), reading.headers[each.column]
        if isinstance(kind, str):
            tenor = f" {each.meaning.tenor}".rstrip()  # with none, a column gives each row's
            raise reading.fail(kind.format(header=header, tenor=tenor))
        if "dividend-rate" in facts and "alone" in facts:
            each = each.but(word="YIELD")
            reading.note(
                f"{header!r} is taken as a dividend yield. If it is interest, import it with "
                f"--column {header}=rate."
            )
        if kind is not None:
            settled.append(each.but(kind=kind))
    if not table["beside-vols"] and keys.strike is None:
        _note_perhaps_realised(reading, settled)
    return settled


def _facts(reading: Reading, keys: Keys, series: Series) -> dict[str, object]:
    meaning = series.meaning
    return {
        "blank": meaning == Meaning(),
        "kindless": meaning.kind is None,
        "vague": meaning.kind is None or meaning.word in ("PRICE", "LAST"),
        "named": meaning.symbol or meaning.side,
        "numbered": meaning.number is not None,
        "tenor": meaning.tenor,
        "termed": meaning.tenor or keys.tenor is not None,
        "struck": meaning.strike,
        "mapped": series.column in reading.mapped,
        "says-vol": meaning.word == "VOL",
        "dividend-in-percent": meaning.kind == Kind.DIVIDEND and _in_percent(reading, series),
        "dividend-rate": _is_dividend_rate(reading, series),
    }


def _is_dividend_rate(reading: Reading, series: Series) -> bool:
    """OptionMetrics heads an index's dividend yield `rate`. Its interest rates have no `secid`."""
    if series.column in reading.mapped or reading.headers[series.column].lower() != "rate":
        return False
    captions = " ".join(_captions(reading)).lower()
    return "secid" in reading.table or bool(re.search(r"dvd|dividend.?yield", captions))


def _note_perhaps_realised(reading: Reading, found: list[Series]) -> None:
    """A window of days is how realised vols are named too."""
    for each in found:
        header, meaning = reading.headers[each.column], each.meaning
        windowed = meaning.kind == Kind.VOL and meaning.tenor.endswith(("D", "B"))
        said = each.column in reading.mapped or re.search(
            "(?i)iv|imp", " ".join([header, *_captions(reading)])
        )
        if windowed and not said:
            reading.note(
                f"{header!r} is taken as implied. If it is realised, import it with "
                f'--column "{header}=ignore".'
            )


def _in_percent(reading: Reading, series: Series) -> bool:
    signed = any("%" in text for text in reading.table.sample(series.column))
    return signed or series.meaning.unit == "percent"
