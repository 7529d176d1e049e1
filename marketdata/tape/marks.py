"""Apply one instant's vol ticks: new smiles for the tenors quoted, and the rest while they hold."""

import math

from marketdata.compiled.jit import routine
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import add_tenor, quoted_clock_at, share_left
from marketdata.conventions.expiries import expiry_day, expiry_on
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import ONE_MONTH, UNITS, Unit
from marketdata.surface.contracts import first_contract, underlying_of
from marketdata.surface.interpolation import vol_at
from marketdata.surface.records import BACHELIER, Chunk, Smile, Snapshot
from marketdata.tape import hooks
from marketdata.tape.builder_input import BuilderInput, Outcome
from marketdata.tape.quotes import draw_smile, find_quote
from marketdata.ticks import Kind


@routine
def mark_vols(chunk: Chunk, inputs: BuilderInput, index: int) -> Outcome:
    """Make snapshot `index` the holder of the latest vols, if any of its ticks can serve."""
    snapshot, findings = chunk.snapshots[index], inputs.findings[inputs.cursor.symbol]
    old = chunk.snapshots[snapshot.marked]
    snapshot.first_smile = snapshot.end_smile = chunk.used.smiles
    tick = inputs.cursor.first
    while tick < inputs.cursor.end:
        end = tick + 1
        if inputs.kind[tick] == Kind.VOL and inputs.strike[tick] == inputs.cursor.skew_index:
            # It sorts before the quotes of its tenor.
            snapshot.skew_index, snapshot.skew_index_day = inputs.value[tick], snapshot.day
        elif inputs.kind[tick] == Kind.VOL:
            while (
                end < inputs.cursor.end
                and inputs.kind[end] == Kind.VOL
                and inputs.tenor[end] == inputs.tenor[tick]
            ):
                end += 1
            inputs.cursor.culprit = tick
            outcome = _mark_tenor(chunk, inputs, snapshot, old, tick, end)
            if outcome != Outcome.DONE:
                return outcome
        tick = end
    if snapshot.end_smile == snapshot.first_smile:
        return Outcome.DONE

    fresh = snapshot.end_smile
    for i in range(old.first_smile, old.end_smile):
        smile = chunk.smiles[i]
        holds = smile.expiry_clock > snapshot.clock
        for j in range(snapshot.first_smile, fresh):
            holds = holds and chunk.smiles[j].tenor != smile.tenor
        if holds and snapshot.day - smile.day > chunk.conventions.stale_days:
            if snapshot.day >= inputs.cursor.start_day:
                findings.lapsed_day = findings.lapsed_day or snapshot.day
                findings.lapsed += 1
        elif holds:
            chunk.smiles[snapshot.end_smile] = smile
            snapshot.end_smile += 1
    assume = inputs.cursor.assumed_at
    if assume and not hooks.assume_smiles(assume, chunk, inputs, snapshot, fresh):
        return Outcome.NO_SMILE
    _arrange(chunk, inputs, snapshot)
    chunk.used.smiles, snapshot.marked = snapshot.end_smile, index

    month = chunk.days.table[add_tenor(chunk.days, snapshot.day, ONE_MONTH)]
    point = vol_at(chunk, snapshot, 0.0, month.clock)
    snapshot.atm_vol, snapshot.skew = point.vol, point.slope
    snapshot.convexity = point.curvature * point.vol
    findings.assumed |= chunk.smiles[snapshot.first_smile].assumed
    return Outcome.DONE


@routine
def _mark_tenor(
    chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, old: Snapshot, first: int, end: int
) -> Outcome:
    findings, smile = inputs.findings[inputs.cursor.symbol], chunk.smiles[snapshot.end_smile]
    smile.tenor, smile.day = inputs.tenor[first], snapshot.day
    day = expiry_day(chunk.days, snapshot.day, smile.tenor, snapshot.spot_days)
    expiry = expiry_on(chunk.days, day, smile.tenor, snapshot.settles)
    smile.expiry_day, smile.expiry_time, smile.expiry_clock, _ = expiry
    smile.spot, smile.split, smile.assumed = underlying_of(chunk, snapshot, expiry.time), 1.0, 0
    if smile.expiry_time <= snapshot.timestamp:
        findings.expired_day = findings.expired_day or snapshot.day
        findings.expired += end - first
        return Outcome.DONE

    smile.first_knot = smile.end_knot = chunk.used.knots
    for tick in range(first, end):
        kind = inputs.strike_kinds[inputs.strike[tick]]
        number = inputs.strike_numbers[inputs.strike[tick]]
        if _is_covered(chunk.knots, smile, kind, number):
            findings.unused_day = findings.unused_day or snapshot.day
            findings.unused += 1
            continue
        if kind == StrikeKind.VARIANCE and snapshot.traits & BACHELIER:
            return Outcome.NORMAL_VARIANCE
        if kind == StrikeKind.ABSOLUTE and number <= 0.0 and not snapshot.traits & BACHELIER:
            inputs.cursor.culprit = tick
            return Outcome.NEGATIVE_STRIKE
        in_days = kind == StrikeKind.VARIANCE and smile.tenor % UNITS == Unit.TRADING_DAYS
        findings.business_marks |= in_days
        knot, scale = chunk.knots[smile.end_knot], _requote(chunk, snapshot, smile, in_days)
        knot.strike_kind, knot.strike = kind, number
        knot.quote, knot.day = scale * inputs.value[tick], snapshot.day
        knot.vol = inputs.value[tick]  # a variance mark is never placed, and keeps this
        knot.bid = scale * inputs.bid[tick] if len(inputs.bid) else math.nan
        knot.ask = scale * inputs.ask[tick] if len(inputs.ask) else math.nan
        smile.end_knot += 1
    for i in range(old.first_smile, old.end_smile):
        if chunk.smiles[i].tenor == smile.tenor and not chunk.smiles[i].assumed:
            carried = _carry_quotes(chunk, chunk.smiles[i], smile)
            findings.carried_day = findings.carried_day or (snapshot.day if carried else 0)
            findings.carried += carried
    outcome = draw_smile(chunk, inputs.cursor, snapshot, smile)
    if outcome == Outcome.NO_STRANGLE:
        findings.strangles_day = findings.strangles_day or snapshot.day
        findings.strangles += 1
        outcome = Outcome.DONE
    chunk.used.knots = smile.end_knot
    snapshot.end_smile += 1
    return outcome


@routine
def _requote(chunk: Chunk, snapshot: Snapshot, smile: Smile, in_days: bool) -> float:
    """The factor by which a vol keeps its total variance on the run's clock.

    A variance mark whose tenor is `in_days` of trading, as VIX1D's is, is quoted in business time.
    """
    conventions, days, today, last = chunk.conventions, chunk.days, snapshot.day, smile.expiry_day
    if in_days and not conventions.business:
        left = share_left(days, today, snapshot.timestamp) - share_left(
            days, last, smile.expiry_time
        )
        quoted = (last - today + left) / conventions.days_a_year
    elif conventions.requotes:
        quoted = quoted_clock_at(days, last, smile.expiry_time)
        quoted -= quoted_clock_at(days, today, snapshot.timestamp)
    else:
        return 1.0
    return math.sqrt(quoted / (smile.expiry_clock - snapshot.clock))


@routine
def _is_covered(knots: Array, smile: Smile, kind: int, number: float) -> bool:
    """Whether a quote on several options adds nothing to the quotes that sort before it."""
    if kind == StrikeKind.VARIANCE:
        return smile.end_knot > smile.first_knot
    return (
        kind >= StrikeKind.RISK_REVERSAL
        and find_quote(knots, smile, StrikeKind.CALL_DELTA.value, number) >= 0
        and find_quote(knots, smile, StrikeKind.PUT_DELTA.value, number) >= 0
    )


@routine
def _carry_quotes(chunk: Chunk, old: Smile, new: Smile) -> int:
    """Keep relative strikes that were not quoted again, moved by as much as those that were.

    Otherwise a feed that updates ATM alone would flatten the smile. A chain replaces its expiry.
    """
    knots = chunk.knots
    shift, common = 0.0, 0
    for i in range(new.first_knot, new.end_knot):
        kind = knots[i].strike_kind
        if kind == StrikeKind.ABSOLUTE or kind == StrikeKind.VARIANCE:
            return 0
        match = find_quote(knots, old, kind, knots[i].strike)
        if match >= 0 and kind < StrikeKind.RISK_REVERSAL:
            shift += knots[i].quote - knots[match].quote
            common += 1
    if (
        common == 0
        and old.day != new.day
        and knots[new.first_knot].strike_kind < StrikeKind.RISK_REVERSAL
    ):
        return 0  # quoted another way
    carried = 0
    for i in range(old.first_knot, old.end_knot):
        knot = knots[i]
        if (
            knot.strike_kind != StrikeKind.ABSOLUTE
            and new.day - knot.day <= chunk.conventions.stale_days
            and find_quote(knots, new, knot.strike_kind, knot.strike) < 0
        ):
            knots[new.end_knot] = knot
            if common and knot.strike_kind < StrikeKind.RISK_REVERSAL:
                knots[new.end_knot].quote += shift / common
            new.end_knot += 1
            carried += 1
    return carried


@routine
def _arrange(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot) -> None:
    """Sort by expiry. Of two smiles with one expiry the newer stays; quoted ones oust assumed."""
    smiles, findings = chunk.smiles, inputs.findings[inputs.cursor.symbol]
    first, spare = snapshot.first_smile, snapshot.end_smile
    quoted = False
    for i in range(first, spare):
        quoted = quoted or not smiles[i].assumed
    end = first
    for i in range(first, spare):
        smiles[spare] = smiles[i]
        smile, place = smiles[spare], end
        while place > first and smiles[place - 1].expiry_time > smile.expiry_time:
            place -= 1
        taken = place > first and smiles[place - 1].expiry_time == smile.expiry_time
        if taken or (quoted and smile.assumed):
            if smile.first_knot >= inputs.cursor.first_new_knot:
                findings.unused_day = findings.unused_day or snapshot.day
                findings.unused += smile.end_knot - smile.first_knot
            continue
        for j in range(end, place, -1):
            smiles[j] = smiles[j - 1]
        smiles[place] = smile
        end += 1
    snapshot.end_smile = end

    for i in range(first + 1, end):
        early, late = smiles[i - 1], smiles[i]
        if snapshot.front and first_contract(chunk, snapshot, early.expiry_time) != first_contract(
            chunk, snapshot, late.expiry_time
        ):
            continue  # options on two contracts bound nothing of each other
        ratio = (early.expiry_clock - snapshot.clock) / (late.expiry_clock - snapshot.clock)
        if early.atm**2 * ratio > late.atm**2 and snapshot.day >= inputs.cursor.start_day:
            if not findings.arbitrage:
                findings.arbitrage_day = snapshot.day
                findings.arbitrage_early, findings.arbitrage_late = early.tenor, late.tenor
            findings.arbitrage += 1
            break
