"""Settle what each column of values holds, from its header and from the rest of the table."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.columns import tenor_of
from marketdata.readers.dates import is_date
from marketdata.readers.heading import is_number
from marketdata.readers.layouts.keys import Keys, numbered_strike
from marketdata.readers.meanings import Meaning, meaning_for, meaning_of, rank
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import RATE_INDICES, VOL_INDICES, is_pair
from marketdata.tenors import format_tenor
from marketdata.ticks import Kind

BARS = (Kind.OPEN, Kind.HIGH, Kind.LOW)
RATES = (Kind.RATE, Kind.YIELD)
_INDICES = {*VOL_INDICES, *RATE_INDICES}
_LEAST_MONEYNESS = 25  # percent
_TOPICS = {
    Kind.VOL: r"(?<![a-z])((implied)?vols?|iv|ivol|atm|volatilit[a-z]+|surface|smile)(?![a-z])",
    Kind.RATE: r"(?<![a-z])(rates?|yields?|treasury|sofr|libor|ois|zero|depo[a-z]*)(?![a-z])",
    Kind.DIVIDEND: r"dividend",
    Kind.SPLIT: r"split",
    Kind.WEIGHT: r"weights",
}


@attrs.frozen
class Series:
    """A column, or the `rows` of one that belong to one ticker."""

    column: int
    meaning: Meaning
    rows: Array | None = None

    def but(self, **changes: object) -> "Series":
        return attrs.evolve(self, meaning=attrs.evolve(self.meaning, **changes))  # type: ignore[arg-type]


def spot_column(reading: Reading) -> int | None:
    """The first column of prices, to judge strikes by."""
    return _column_of(reading, "SPOT", "CLOSE", "LAST")


def forward_column(reading: Reading) -> int | None:
    return _column_of(reading, "FORWARD")


def _column_of(reading: Reading, *words: str) -> int | None:
    for column in range(len(reading.headers)):
        meaning = _meaning(reading, column)
        if meaning and meaning.word in words and _numeric(reading, column):
            return column
    return None


def _meaning(reading: Reading, column: int) -> Meaning | None:
    table = reading.table
    label, name = table.label(column), table.names[column]
    if table.symbols and (symbol := table.symbols[column]) and column not in reading.mapped:
        return meaning_for(symbol, re.sub(rf"(?<!\S){re.escape(symbol)}(?!\S)", "", label, count=1))
    # A terminal writes a ticker, a field's description and then its code, which says it all again.
    security = re.match(r".+? (Index|Equity|Curncy|Comdty)\b", table.groups[column])
    if security and re.fullmatch(r"[A-Z0-9.%]+(_[A-Z0-9.%]+)+", name):
        label = f"{security[0]} {name}"
    elif re.search(r"_IMP_?VOL_", name) and re.match(r"\d", table.groups[column]):
        label = name  # its ticker is in a title
    return meaning_of(label)


def find_series(reading: Reading, keys: Keys, spot: Array | None) -> list[Series]:
    found = list(_understood(reading, keys))
    found = _names_as_prices(reading, keys, found)
    if keys.tenor is None and keys.strike is None:
        found = _as_captioned(reading, found)
    found = _with_kinds(reading, keys, _without_premiums(reading, keys, found))
    found = _with_symbols(reading, keys, found)
    found = _with_tenors(reading, keys, _with_strikes(reading, keys, found, spot))
    return _best(reading, _with_conventions(reading, keys, found))


def _numeric(reading: Reading, column: int) -> bool:
    sample = reading.table.sample(column)
    return any(is_number(re.sub("[:/]|[- ]for[- ]", "", text)) for text in sample)


def _understood(reading: Reading, keys: Keys) -> Iterator[Series]:
    table = reading.table
    free = [i for i in range(len(table.names)) if i not in reading.taken and _numeric(reading, i)]
    free = [i for i in free if not all(is_date(t) and not t.isdigit() for t in table.sample(i))]
    nameless = [i for i in free if not table.label(i)]
    others = [i for i in range(len(table.names)) if i not in reading.taken and table.sample(i)]
    if nameless == free != [] and len(others) > 1 and not any(table.names):
        raise reading.fail(
            "it has several columns and no header. Import it with a column map, such as "
            '--column "#2=close".'
        )
    for column in free:
        label = table.label(column)
        if nameless == free == [column]:
            meaning: Meaning | None = Meaning()
        elif is_date(label) and keys.strike is not None:
            meaning = Meaning(tenor=format_tenor(_tenor(reading, label)))
        else:
            meaning = _meaning(reading, column)
        if meaning is not None:
            yield Series(column, meaning)


def _tenor(reading: Reading, text: str) -> int:
    try:
        return tenor_of(text, reading.table)
    except InputError as error:
        raise reading.fail(str(error)) from None


def _names_as_prices(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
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
    if is_pair(symbol) or symbol in (*_INDICES, reading.choices.symbol, reading.named_after()):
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


def _as_captioned(reading: Reading, found: list[Series]) -> list[Series]:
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


def _without_premiums(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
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


def _with_kinds(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    topic, settled = _topic(reading), []
    of_vols = any(each.meaning.strike for each in found)
    of_prices = any(each.meaning.kind == Kind.CLOSE for each in found)
    for each in found:
        meaning = each.meaning
        kind, termed = meaning.kind, bool(meaning.tenor) or keys.tenor is not None
        vague = kind is None or meaning.word in ("PRICE", "LAST")
        if of_vols and meaning == Meaning() and keys.strike is None:
            continue  # beside columns that name their strikes, one that names nothing
        if kind == Kind.DIVIDEND and _in_percent(reading, each):
            kind = Kind.YIELD
        elif meaning.word == "VOL" and of_prices and not (termed or meaning.strike):
            if each.column not in reading.mapped and not reading.choices.tenor:
                continue  # volume
        elif (vague and termed and meaning.number is not None) or (
            keys.strike is not None and (kind is None or (vague and len(found) == 1))
        ):
            kind = Kind.VOL
        elif kind is None and meaning.number is not None:
            kind = Kind.VOL if topic == Kind.VOL or reading.choices.tenor else None
        elif (vague and meaning.tenor) or (kind is None and termed):
            kind = Kind.VOL if of_vols else topic if topic in (Kind.VOL, Kind.RATE) else None
            if kind is None:
                header = reading.headers[each.column]
                raise reading.fail(
                    f"{header!r} may hold vols, rates or forwards. Import it with a column map, "
                    f'such as --column "{header}=vol {meaning.tenor or "1M"} ATM".'
                )
        elif kind is None and not meaning.symbol and not meaning.side:
            alone = len(found) == 1 or topic in (Kind.DIVIDEND, Kind.SPLIT)
            kind = (topic or Kind.CLOSE) if alone and topic != Kind.WEIGHT else None
        elif kind is None:
            kind = Kind.CLOSE
        if kind is not None:
            settled.append(each.but(kind=kind))
    return settled


def _in_percent(reading: Reading, series: Series) -> bool:
    signed = any("%" in text for text in reading.table.sample(series.column))
    return signed or series.meaning.unit == "percent"


def _with_symbols(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    if keys.symbol is not None:
        return [part for each in found for part in _by_ticker(reading, keys, each)]
    prices = {each.meaning.symbol for each in found if each.meaning.kind == Kind.CLOSE}
    prices -= {"", *VOL_INDICES, *RATE_INDICES}
    alone = all(each.meaning.kind in RATES and each.meaning.word != "YIELD" for each in found)
    settled = []
    for each in found:
        symbol, kind = each.meaning.symbol, each.meaning.kind
        if not symbol and len(prices) == 1:
            symbol = next(iter(prices))
        elif not symbol and kind == Kind.RATE and (prices or alone):
            symbol = reading.choices.symbol or "" if alone else ""  # a rate may serve all
        elif not symbol and reading.named_after() in _INDICES and kind in (Kind.CLOSE, *BARS):
            symbol = str(reading.named_after())
        elif not symbol:
            symbol = reading.symbol()
        settled += _as_index(reading, each.but(symbol=symbol), found)
    return settled


def _as_index(reading: Reading, series: Series, found: list[Series]) -> list[Series]:
    """The close of IRX is a rate. That of VIX is a variance-swap mark of SPX, unless the table has
    vols of VIX itself."""
    meaning = series.meaning
    if meaning.symbol not in _INDICES or meaning.kind not in (Kind.CLOSE, *BARS):
        return [series]
    has_vols = any(each.meaning.kind == Kind.VOL and not each.meaning.symbol for each in found)
    if series.column in reading.mapped and meaning.word:
        return [series]
    if (term := RATE_INDICES.get(meaning.symbol)) is not None:
        reading.note(f"{meaning.symbol} is taken as the {term or 'overnight'} interest rate.")
        rate = series.but(kind=Kind.RATE, symbol="", tenor=term, unit="percent", word="INDEX")
        return [rate] if meaning.kind == Kind.CLOSE else []
    if has_vols:
        return [series]
    underlying, tenor = VOL_INDICES[meaning.symbol]
    if reading.choices.symbol and reading.choices.symbol not in VOL_INDICES:
        underlying = reading.choices.symbol
    reading.note(f"{meaning.symbol} is taken as the {tenor} variance-swap level of {underlying}.")
    mark = series.but(kind=Kind.VOL, symbol=underlying, tenor=tenor, strike="VAR", word="INDEX")
    return [mark] if meaning.kind == Kind.CLOSE else []


def _by_ticker(reading: Reading, keys: Keys, series: Series) -> Iterator[Series]:
    """In a long table of prices, some tickers may stand for vols."""
    assert keys.symbol is not None
    codes, tickers = keys.symbol
    others = np.ones(len(tickers), bool)
    if series.meaning.kind in (Kind.CLOSE, *BARS) and keys.tenor is None:
        for code, name in enumerate(tickers):
            meaning = meaning_of(name)
            if name in _INDICES:
                others[code] = False
                part = attrs.evolve(series.but(symbol=name), rows=codes == code)
                yield from _as_index(reading, part, [])
            elif meaning and meaning.symbol and meaning.tenor and meaning.kind:
                others[code] = False
                if series.meaning.kind == Kind.CLOSE:
                    yield Series(series.column, meaning, codes == code)
    if others.any():
        yield series if others.all() else attrs.evolve(series, rows=others[codes])


def _where(
    found: list[Series], test: Callable[[Meaning], object], change: Callable[[Series], Series]
) -> list[Series]:
    return [change(each) if test(each.meaning) else each for each in found]


def _with_strikes(
    reading: Reading, keys: Keys, found: list[Series], spot: Array | None
) -> list[Series]:
    if keys.tenor is not None:  # then 50D is no tenor
        found = _where(
            found,
            lambda meaning: meaning.tenor.endswith("D") and meaning.kind == Kind.VOL,
            lambda each: each.but(tenor="", strike=each.meaning.strike or each.meaning.tenor + "C"),
        )

    def numbered(meaning: Meaning) -> bool:
        return meaning.kind == Kind.VOL and meaning.number is not None

    # 10%, 25%, 50%, 75% and 90% are more likely deltas than shares of spot.
    percents = [float(e.meaning.strike[:-1]) for e in found if e.meaning.strike.endswith("%")]
    if percents and min(percents) <= _LEAST_MONEYNESS and max(percents) < 100:
        found = _where(
            found,
            lambda meaning: meaning.strike.endswith("%"),
            lambda each: each.but(strike="", number=float(each.meaning.strike[:-1])),
        )
    meanings = [each.meaning for each in found if numbered(each.meaning)]
    numbers = np.array([meaning.number for meaning in meanings], float)
    unit: str | None = reading.choices.strike_unit
    if not len(numbers):
        return found
    if unit is None and np.isin(numbers, (1, 100)).any() and numbers.min() > 0:
        unit = "percent"
    termless = keys.tenor is None and not any(meaning.tenor for meaning in meanings)
    if unit is None and termless and not reading.choices.tenor:
        reading.note("the numbers in the headers of vols are taken as days.")
        return _where(found, numbered, lambda each: each.but(tenor=f"{each.meaning.number:.0f}D"))
    level = np.nan if spot is None else np.nanmedian(spot)
    middle = np.median(numbers)
    if (
        unit is None
        and numbers.all()
        and (middle > 300 or (0.7 < middle / level < 1.4 and not 20 < middle < 150))
    ):
        unit = "price"
    if unit is None:
        raise reading.fail(
            f"{numbers[0]:g} in a header may be a percent of spot, a price or a call's delta. "
            "Import it with --strike-unit percent, price or delta."
        )
    if unit != "delta" and numbers.min() <= 0:
        raise reading.fail(f"{numbers.min():g} in a header is no strike. Write 90% or -10%.")
    scale = 100 if unit == "delta" and np.abs(numbers).max() <= 1 else 1
    if unit == "delta":  # no strike has a delta of 0 or 100
        ends = (0, 100 / scale)
        found = [e for e in found if not (numbered(e.meaning) and e.meaning.number in ends)]
    return _where(
        found,
        numbered,
        lambda each: each.but(strike=numbered_strike(scale * (each.meaning.number or 0), unit)),
    )


def _with_tenors(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    def termless(meaning: Meaning) -> bool:
        return meaning.kind in (Kind.VOL, Kind.FORWARD) and not meaning.tenor

    lacking = [each for each in found if termless(each.meaning)]
    if keys.tenor is not None or not lacking:
        return found
    others = {
        each.meaning.tenor
        for each in found
        if each.meaning.kind in (Kind.VOL, Kind.FORWARD) and each.meaning.word != "INDEX"
    }
    tenor = reading.choices.tenor or (max(others) if len(others - {""}) == 1 else "")
    if not tenor:
        header = reading.headers[lacking[0].column]
        raise reading.fail(
            f"{header!r} has no tenor. Import it with --tenor 1M, or leave the column out with "
            f'--column "{header}=ignore".'
        )
    return _where(found, termless, lambda each: each.but(tenor=tenor.upper()))


def _with_conventions(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    if keys.strike is None:
        found = _where(
            found,
            lambda meaning: meaning.kind == Kind.VOL and not meaning.strike,
            lambda each: each.but(strike="ATM"),
        )
    strikes = {each.meaning.strike for each in found}
    if any(strike.endswith("%") for strike in strikes) and "100%" not in strikes:
        found = _where(found, lambda m: m.strike == "ATM", lambda each: each.but(strike="100%"))
    domestic = any(each.meaning.word == "RD" for each in found)
    found = _where(
        found,
        lambda meaning: meaning.word == "RF" and (domestic or is_pair(meaning.symbol)),
        lambda each: each.but(kind=Kind.YIELD),  # the foreign rate, not the risk-free one
    )
    # A call on the quote currency is a put on the pair.
    swapped = str.maketrans("CP", "PC")
    return _where(
        found,
        lambda meaning: meaning.currency and meaning.currency == meaning.symbol[3:],
        lambda each: each.but(strike=each.meaning.strike.translate(swapped)),
    )


def identity(series: Series) -> tuple[object, ...]:
    meaning = series.meaning
    return meaning.kind, meaning.symbol, meaning.tenor, meaning.strike


def _best(reading: Reading, found: list[Series]) -> list[Series]:
    """One column for each thing and side."""
    rivals: dict[tuple[object, ...], list[Series]] = {}
    for each in found:
        side = each.meaning.side.replace("MID", "")
        rivals.setdefault((*identity(each), side), []).append(each)

    def merit(series: Series) -> tuple[bool, bool, int]:
        derived = re.search(r"(?i)adj|implied", reading.headers[series.column])
        return series.column not in reading.mapped, bool(derived), rank(series.meaning)

    kept = []
    for group in rivals.values():
        best, *others = sorted(group, key=merit)
        if others and merit(others[0]) == merit(best):
            one, other = reading.headers[best.column], reading.headers[others[0].column]
            raise reading.fail(
                f"{one!r} and {other!r} seem to hold the same thing. Import it with --column "
                f'"#{others[0].column + 1}=ignore", or say what that column holds.'
            )
        kept.append(best)
    return kept
