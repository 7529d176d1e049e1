"""Say what the builder noticed, and what the market's conventions assume."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.conventions.calendars import as_date, describe_hours
from marketdata.conventions.fx import describe
from marketdata.conventions.symbols import Symbol, describe_symbol
from marketdata.conventions.tenors import UNITS, Unit, format_tenor
from marketdata.market import Market
from marketdata.surface.records import NO_SKEW, Origin
from marketdata.tape.assembly import Assembler
from marketdata.tape.symbols import contradictions
from marketdata.ticks import AMERICAN, PARTLY_AMERICAN, Kind, Ticks

_SHOWN = 5  # symbols named for each kind of notice
_FINDINGS = {
    "gaps": "trading days with no close",
    "stale": "closes with vol marks over {stale_days} trading days old, where nothing is traded",
    "unrated": "closes before the first rate in the files, which take a rate of {rate:g}",
    "unyielded": "closes before the first yield in the files, which take a yield of {yield_:g}",
    "arbitrage": "marks with calendar arbitrage (total variance falls from {early} to {late})",
    "carried": "vol quotes carried over from the tenor's previous mark",
    "expired": "vol quotes left out because they had expired",
    "unused": "vol quotes left out because other quotes cover their expiry",
    "lapsed": "tenors dropped from the surface, with no mark for over {stale_days} trading days",
    "strangles": "tenors whose butterflies no smile prices as market strangles, read as smile ones",
    "late": "dividends left out because they were announced after their ex-date",
    "unfollowed_splits": "splits that the price does not follow (check the date and the ratio; if "
    "the prices are adjusted, remove the splits)",
    "unfollowed_dividends": "dividends that the price does not follow (check the date and the "
    "unit; if the prices are adjusted, remove the dividends)",
    "dead_futures": "prices of futures left out because the contract had expired",
}


def notices(market: Market, assembler: Assembler) -> Iterator[str]:
    """Gaps, stale marks and the like, a line for each kind and symbol."""
    yield from assembler.tally.notices()
    if market.model is None:
        yield from assembler.outliers.notices()
    for name, wording in _FINDINGS.items():
        affected = np.flatnonzero(assembler.findings[name])
        for symbol in affected[:_SHOWN]:
            found = assembler.findings[symbol]
            what = wording.format(
                stale_days=market.stale_days,
                rate=market.rate or 0,
                yield_=market.yield_ or 0,
                early=_expiry(found["arbitrage_early"]),
                late=_expiry(found["arbitrage_late"]),
            )
            first = as_date(assembler.days.table["date"][found[f"{name}_day"]])
            yield f"{assembler.symbols[symbol]}: {what}: {found[name]:,}, the first on {first}."
        if len(affected) > _SHOWN:
            yield f"Likewise: {_names([assembler.symbols[i] for i in affected[_SHOWN:]])}."
    if market.model is None and len(assembler.last.bounds):
        yield from _contradictions(market, assembler)


def _contradictions(market: Market, assembler: Assembler) -> Iterator[str]:
    chunk, found = assembler.last, collections.defaultdict(list)
    latest = chunk.snapshots[chunk.snapshot[chunk.bounds[1:] - 1]]
    flat = assembler.findings["flat_forwards"] > 0.8 * assembler.findings["forwards"]
    for (name, symbol), snapshot, is_flat in zip(
        assembler.kinds.items(), latest, flat, strict=True
    ):
        for text in contradictions(market, name, symbol, snapshot, is_flat):
            found[text].append(name)
    for text, names in found.items():
        yield f"{_names(names)}: {text.replace('NAME', names[0])}"


def _expiry(tenor: int) -> str:
    return format_tenor(tenor) + " AM" * int(tenor % UNITS == Unit.MORNING_DATE)


def other_calendars(market: Market, parts: Sequence[Ticks]) -> Iterator[str]:
    """A vol gives back a chain's price only with the time to expiry that it was implied with."""
    own = str(market.trading_calendar())
    sources = {source.implied_on: source for each in parts for source in each.sources}
    for label, source in sources.items():
        calendar = label.replace(AMERICAN, "").replace(PARTLY_AMERICAN, "")
        calendar = " and ".join(dict.fromkeys(calendar.split(" and ")))
        if calendar not in ("", own):
            yield (
                f"{source.name}: its vols were implied on the calendar and clock {calendar!r}, but "
                f"this run has {own!r}, so its prices differ from the quotes. Give the run and the "
                "import the same --calendar and --clock."
            )
    yield from _other_exercise(market, parts)


def _other_exercise(market: Market, parts: Sequence[Ticks]) -> Iterator[str]:
    """Nor does it under another style of exercise."""
    wrong: dict[bool, set[str]] = {}
    for ticks in (each for each in parts if any(source.implied_on for source in each.sources)):
        own = ticks.kind == Kind.FORWARD
        for symbol, source in set(zip(ticks.symbol[own], ticks.source[own], strict=True)):
            name, labels = ticks.symbols[symbol], ticks.sources[source].implied_on.split(" and ")
            american = (market.symbols or {}).get(name, Symbol()).is_american
            european = labels[0] and not any("American" in each for each in labels)
            if european if american else all(each.endswith(AMERICAN) for each in labels):
                wrong.setdefault(american, set()).add(name)
    for american, names in wrong.items():
        shown = ", ".join(sorted(names)[:5]) + ", ..." * (len(names) > 5)
        yield (
            f"{shown}: the chain was imported as European, so early exercise is now counted twice "
            "and prices are above the quotes. Import it with --exercise american."
            if american
            else f"{shown}: the chain was imported as American, but its options are traded as "
            f'European. Set exercise = "american" under [market.symbols.{min(names)}].'
        )


def assumptions(market: Market, assembler: Assembler) -> Iterator[str]:
    """The choices that shape the results and that the files do not settle."""
    symbols = np.array(assembler.symbols)
    yield f"Calendar: {describe_hours(market.trading_calendar())}. Clock: {market.clock}."
    if market.weights:
        quoted = " Quoted vols keep their total variance." * (market.model is None)
        yield f"Weights on the clock: {market.weights.describe()}.{quoted}"
    groups: dict[Symbol, list[str]] = {}
    chunk = assembler.last
    priced = ~np.isnan(chunk.spot[chunk.bounds[1:] - 1]) & ~assembler.is_signal
    for name in symbols[priced]:
        groups.setdefault(assembler.kinds[name], []).append(name)
    for symbol, group in groups.items():
        yield f"{_names(group)}: {describe_symbol(symbol)}"
    if (
        len(in_days := symbols[assembler.findings["business_marks"] > 0])
        and market.clock != "business"
    ):
        yield (
            f"{_names(in_days)}: variance marks with a tenor in trading days, such as VIX1D, are "
            "read in business time."
        )
    short_end = "delta" if market.short_end == "delta" else "moneyness"
    yield (
        f"Smile: {market.smile}, and sticky {market.sticky} between marks. Shorter options than "
        f"those quoted take the first smile's vol at the same {short_end}."
    )
    stated = (assembler.quoting != 0) | [each.type == "fx" for each in assembler.kinds.values()]
    for quoting in np.unique(assembler.quoting[stated]):
        yield f"{_names(symbols[stated & (assembler.quoting == quoting)])}: {describe(quoting)}."
    if len(assumed := symbols[assembler.findings["assumed"] > 0]):
        yield (
            f"Results are approximate: {_names(assumed)} has variance-swap marks, such as VIX, "
            f"but no smile. Assumed: {_assumed_smile(assembler)}."
        )
    latest = chunk.snapshots[chunk.snapshot[chunk.bounds[1:] - 1]]
    if len(listed := symbols[latest["front"] != 0]):
        yield (
            f"{_names(listed)}: each option is on the first contract that expires with it or "
            "later, is hedged in that contract and settles on it. A contract with no price of its "
            "own is implied by put-call parity. A day's last prices are its close."
        )
    is_future = np.array([each.is_future for each in assembler.kinds.values()], bool)
    lacking: dict[tuple[str, str], list[str]] = {}
    for name, given in (("rate", market.rate), ("yield", market.yield_)):
        needed = priced & ~is_future if name == "yield" else priced
        if len(without := symbols[needed & (latest[f"{name}_origin"] == Origin.SCENARIO)]):
            used = "0 is assumed" if given is None else f"the scenario's {given:g} is used"
            lacking.setdefault((_names(without), used), []).append(name)
    for (names, used), kinds in lacking.items():
        yield f"The ticks give no {' or '.join(kinds)} for {names}: {used}."
    if len(np.unique(latest["rate"][priced])) > 1:
        yield "The symbols' rates differ: each symbol's book is financed at its own."


def _assumed_smile(assembler: Assembler) -> str:
    skew, convexity = assembler.conventions.assumed_skew, assembler.conventions.assumed_convexity
    if not np.isnan(skew):
        return (
            f"a parabola with skew {skew:g} and convexity {convexity:g} at one month, at the ATM "
            "vol that reproduces each mark"
        )
    used, unused = (assembler.findings[name].sum() for name in ("indexed", "unindexed"))
    flat = "a flat smile at each mark, for anything but a stock or an index (assumed_skew sets one)"
    if not used + unused:
        return flat
    other = (assembler.findings["assumed"] * (assembler.terms["traits"] & NO_SKEW)).any()
    index = f", using Cboe's SKEW for {used:,} of {used + unused:,} marks" if used else ""
    return (
        f"a parabola that reproduces each mark, calibrated on the S&P 500 of 2020 to 2025{index}"
        + f"; {flat}" * bool(other)
    )


def _names(symbols: Sequence[str] | np.ndarray) -> str:
    more = f" and {len(symbols) - _SHOWN} more" if len(symbols) > _SHOWN else ""
    return ", ".join(symbols[:_SHOWN]) + more
