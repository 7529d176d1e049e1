"""What a header means: `EURUSDV1M Curncy`, `iv_95_3m`, `25D Put EUR Mid`, `RR25D3M`."""

import functools
import re

import attrs

from marketdata.readers.rates import Quoting, rate_index
from marketdata.readers.symbols import EXCHANGE, PAIR, SUFFIXED, VOL_INDICES, spelt_ric, ticker
from marketdata.readers.vocabulary import WORDS
from marketdata.surface.assumed import SKEW_INDEX
from marketdata.ticks import Kind


@attrs.frozen(kw_only=True)
class Meaning:
    """Whatever a header leaves open is empty, for the rest of the table to settle."""

    kind: Kind | None = None
    symbol: str = ""
    tenor: str = ""
    strike: str = ""  # as in the tick format
    number: float | None = None  # with no unit: a strike, a delta or days
    side: str = ""  # BID, ASK, MID or SPREAD
    unit: str = ""  # percent or decimal
    currency: str = ""  # that a call or put is on
    word: str = ""  # the one that gave the kind
    bare: bool = False  # a name and nothing else
    quoting: Quoting | None = None  # of a rate


_WORDS = WORDS | {"DC": "D C", "DP": "D P", "SW": "1 W", "B": "B", "F": "F", "%": "%"}
_LONG_WORDS = "|".join(sorted((word for word in _WORDS if len(word) > 1), key=len, reverse=True))
_PRICES = ("CLOSE", "LAST", "SETTLE", "SPOT", "PRICE", "ADJ")  # the best first
_KINDS = {
    "IV": Kind.VOL,
    "VOL": Kind.VOL,
    "YIELD": Kind.YIELD,
    "DIVIDEND": Kind.DIVIDEND,
    "SPLIT": Kind.SPLIT,
    "FORWARD": Kind.FORWARD,
    "RD": Kind.RATE,
    "RF": Kind.RATE,
    "RATE": Kind.RATE,
    "OPEN": Kind.OPEN,
    "HIGH": Kind.HIGH,
    "LOW": Kind.LOW,
    "FIXING": Kind.FIXING,
    "ADJ": Kind.CLOSE,  # "Adj Close" is known by this word, so it comes before the other prices
} | dict.fromkeys(_PRICES, Kind.CLOSE)
# The kinds that one header may name together. "Open Interest" names two that it may not.
_COMPATIBLE = (
    {Kind.DIVIDEND, Kind.YIELD, Kind.RATE},
    {Kind.FORWARD, Kind.RATE},
    {Kind.FORWARD, Kind.VOL},
    {Kind.FIXING, Kind.RATE},
    {Kind.DIVIDEND, Kind.FORWARD, Kind.YIELD},
)
_NUMBER = r"(\d+(?:\.\d+)?)"
_USUAL_DELTAS = (5, 10, 15, 25, 35)
_FIELDS = {  # vendors' codes whose words mislead
    r"\bVOLATILITY_\d+D\b": "REALISED",
    r"\b(?:CALL|PUT)_IMP_VOL_(\d+D)\b": r"IV \1",
    r"\b(TRDPRC|HIGH|LOW)_1\b": r"\1",
    r"(?i)discount[-_ ]?factor|\batm[-_ ]var\b|\(daily ?%\)": "IGNORE",  # no rate, no annual vol
    r"(?i)risk[-_ ]free": "RISKFREE",
    r"^-(\d\d?) ?D$": r"\1DP",
}
_OFFSET = re.compile(r"(?i)(?:ATM ?|(?<![A-Z0-9%]))([-+][1-5]?\d(?:\.\d+)?) ?%")  # ATM-10% is 90%
# A ticker that shows itself as one, so that it may be spelt as a word is: LOW US Equity, MO.N
_TICKER = re.compile(
    rf"(?<!\S)(?:\S+ [A-Z]{{2}} (?i:Equity)|{SUFFIXED}|^[A-Z0-9/]+ {EXCHANGE}$)(?!\S)"
)


def rank(meaning: Meaning) -> int:
    """Of two columns for one thing, the lower serves: a close before an adjusted close."""
    return _PRICES.index(meaning.word) if meaning.word in _PRICES else len(_PRICES)


@functools.lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """None for a header that is empty or names something else, such as a volume."""
    if rate_index(header.upper()):
        return _indexed(Meaning(symbol=header.upper()))
    if named := _TICKER.search(header):
        return meaning_for(named[0], header.replace(named[0], " "))
    if re.fullmatch(r"-\d*\.?\d+", header):
        return Meaning(number=float(header))
    header = _OFFSET.sub(lambda offset: f" {100 + float(offset[1]):g}%", header)
    for code, words_of_code in _FIELDS.items():
        header = re.sub(code, words_of_code, header)
    text, symbol = spelt_ric(header).upper().replace("O/N", "ON").replace("S&P 500", "SPX"), ""
    text = re.sub(r"\b[A-Z]{2} EQUITY\b|(?<=\D)\.\d$", " ", text)
    if pair := PAIR.search(text):
        symbol, text = pair[1] + pair[2], text[: pair.start()] + _fx_code(text[pair.end() :])
    text = re.sub(r"(?<=\d),(?=\d{1,2}(?!\d))", ".", re.sub(r"(?<=\d),(?=\d{3})", "", text))
    words, others = [], []
    for token in re.findall(r"[A-Z]+[-./][A-C]\b|(?:[^\W_]|%|\.(?=\d))+", text):
        if (known := _lex(token)) is None:
            others.append(token)
        else:
            words += known
    currency = ""
    if {"C", "P"} & set(words) and others and PAIR.fullmatch(others[-1] * 2):
        currency = others.pop()
    if others == [SKEW_INDEX] and set(words) - {"_", *_PRICES}:  # such as a 25-delta skew
        return None
    if "OTHER" in words or len(others) > 1 or not (words or others or symbol):
        return None
    if set(words) - {"C", "P"} == {"DELTA"}:  # a Greek
        return None
    if others and not symbol:
        symbol = ticker(others[0])
    meaning = _read(" ".join(word for word in words if word != "_"))
    if meaning is None:
        return None
    bare = not words and not pair and not is_index(symbol)
    return _indexed(attrs.evolve(meaning, symbol=symbol, currency=currency, bare=bare))


def _indexed(meaning: Meaning) -> Meaning:
    """The price of `vix_3m` is that of VIX3M, and the price of DTB3 is a rate."""
    if meaning.kind not in (None, Kind.CLOSE):
        return meaning
    if meaning.symbol in VOL_INDICES and meaning.symbol + meaning.tenor in VOL_INDICES:
        return attrs.evolve(meaning, symbol=meaning.symbol + meaning.tenor, tenor="")
    return as_rate(meaning) or meaning


def as_rate(meaning: Meaning) -> Meaning | None:
    if (quoting := rate_index(meaning.symbol)) is None:
        return None
    rate = Meaning(kind=Kind.RATE, tenor=quoting.tenor, unit="percent", word="INDEX")
    return attrs.evolve(rate, side=meaning.side, quoting=quoting)


def meaning_for(name: str, field: str) -> Meaning | None:
    """Of a header in two parts, where `name` is known to be a ticker."""
    if not field.strip():
        return Meaning(symbol=ticker(name), bare=not is_index(ticker(name)))
    meaning = meaning_of(field)
    if meaning is None or meaning.symbol:
        return None
    return attrs.evolve(meaning, symbol=ticker(name))


def is_index(symbol: str) -> bool:
    return symbol in VOL_INDICES or rate_index(symbol) is not None


def _fx_code(rest: str) -> str:
    """What follows the pair in a Bloomberg ticker: V1M, 25R1M, 25B1M, or 1M for a forward."""
    for pattern, words in (
        (r"^V(?=\d|ON)", " ATM "),
        (r"^(\d\d?)R(?=\d|ON)", r" \1 RR "),
        (r"^(\d\d?)B(?=\d|ON)", r" \1 BF "),
        (r"^(?=\d+[WMY]( BGN| CMPN)? CURNCY)", " FORWARD "),
    ):
        rest = re.sub(pattern, words, rest)
    return f" {rest}"


def _lex(token: str) -> list[str] | None:
    """A token as our own words and numbers, or None if it is a name."""
    if is_index(token) or len(token) > 40:
        return None
    words: list[str] = []
    for piece in re.findall(r"\d*\.?\d+|%|[^\d%.]+", token):
        if piece in _WORDS or piece[-1].isdigit():
            words += _WORDS.get(piece, piece).split()
        elif len(piece) > 4 and "".join(parts := re.findall(_LONG_WORDS, piece)) == piece:
            words += [_WORDS[part] for part in parts]
        elif piece[0] in "DWMY" and piece[1:] in _WORDS and words and words[-1][-1].isdigit():
            words += [piece[0], *_WORDS[piece[1:]].split()]  # 1MATM, 25DRR
        else:
            return None
    return words


def _read(text: str) -> Meaning | None:
    strike, text = _strike(text.replace("IMPLIED VOL", "IV"))
    tenor = ""
    if match := re.search(rf"{_NUMBER} ([DWMYB])\b|\bON\b", text):
        tenor = period(float(match[1]), match[2]) if match[1] else "ON"
        text = text.replace(match[0], "", 1)
    words = text.split()
    numbers = [float(word) for word in words if word[-1].isdigit()]
    if (
        len(numbers) > 1
        or {"RR", "BF"} & set(words)
        or ("STRIKE" in words and not numbers and not strike.endswith(("%", "F", "VAR")))
    ):
        return None
    kinds = {_KINDS[word] for word in words if word in _KINDS} - {Kind.CLOSE}
    if len(kinds) > 1 and not any(kinds <= each for each in _COMPATIBLE):
        return None
    if {"SPOT", "RATE"} == set(words) and not tenor:  # a currency's price
        words = ["SPOT"]
    word = next((word for word in _KINDS if word in words), "")
    kind = Kind.VOL if strike and word not in ("VOL", "IV") else _KINDS.get(word)
    if (strike or tenor) and word in ("OPEN", "HIGH", "LOW"):
        return None
    if "MNY" in words and numbers:
        strike, kind = percent_strike(numbers.pop()) + "F" * (word == "FORWARD"), Kind.VOL
    if kind in (Kind.RATE, Kind.YIELD) and numbers and not tenor:
        number = numbers.pop()
        tenor = period(number, "D" if number > 50 and number.is_integer() else "Y")
    percent = "%" in words or "PERCENT" in words
    return Meaning(
        kind=kind,
        tenor=tenor,
        strike="special" if kind == Kind.DIVIDEND and "SPECIAL" in words else strike,
        number=numbers[0] if numbers else None,
        side=next((side for side in ("SPREAD", "MID", "BID", "ASK") if side in words), ""),
        unit="percent" if percent else "decimal" if "DECIMAL" in words else "",
        word=word,
    )


def _strike(text: str) -> tuple[str, str]:
    """The strike that the words name, and the other words."""
    between = r"(?: (?:IV|VOL|DELTA|D))*"
    found = [
        (float(match["delta"]), match["side"], match[0])
        for pattern in (
            r"(?<![\d.])(?P<delta>\d*\.?\d+)(?: (?:D|DELTA))? (?P<side>RR|BF|C|P)\b",
            rf"\b(?P<side>RR|BF|C|P){between} (?P<delta>\d*\.?\d+)\b(?! [WMY]\b)"
            r"(?: (?:D|DELTA)\b)?",
        )
        if (match := re.search(pattern, text))
        # The 95% put is struck at 95% of spot.
        and not (float(match["delta"]) > 50 and f"{match[0]} %" in text and "DELTA" not in text)
    ]
    if found:
        delta, side, words = min(found, key=lambda each: each[0] not in _USUAL_DELTAS)
        suffix = {"C": "DC", "P": "DP"}.get(side, side)
        return f"{delta * 100 if delta < 1 else delta:g}{suffix}", text.replace(words, "", 1)
    for pattern, strike in (
        (rf"{_NUMBER} %(?: MNY)? F(?:ORWARD)?\b", "{:g}%F"),
        (rf"{_NUMBER} %(?: MNY)?", "{:g}%"),
        (rf"{_NUMBER} DELTA", "{:g}DC"),
        (rf"DELTA {_NUMBER}\b(?! [DWMY]\b)", "{:g}DC"),
    ):
        if match := re.search(pattern, text):
            return strike.format(float(match[1])), text.replace(match[0], "", 1)
    word = next((word for word in ("DN", "ATM", "VAR") if word in text.split()), "")
    return word, text


def period(count: float, letter: str) -> str:
    """A tenor for a number of days, weeks, months or years, to the nearest day."""
    if letter == "Y" and not count.is_integer() and (12 * count).is_integer():
        count, letter = 12 * count, "M"
    if count.is_integer():
        return f"{count:.0f}{letter}"
    return f"{round(count * {'W': 7, 'M': 365 / 12, 'Y': 365}.get(letter, 1))}D"


def percent_strike(moneyness: float) -> str:
    """From 0.95 or 95."""
    return f"{moneyness * 100 if moneyness < 5 else moneyness:g}%"
