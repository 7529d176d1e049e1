"""Work out, from the first path's chunk, how to write any other path's smiles into it."""

import copy
import math

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import add_tenor
from marketdata.conventions.fx import PREMIUM_ADJUSTED
from marketdata.conventions.strikes import StrikeKind, parse_strike
from marketdata.conventions.tenors import ONE_MONTH, parse_tenor
from marketdata.surface.records import VOLS, Chunk, Form
from marketdata.synthetic.model import Paths, Quotes
from marketdata.synthetic.ticks import Simulation
from simulator.engine.positions import DELTA_ONE, VANILLA
from simulator.engine.state import Detail, Engine
from simulator.montecarlo.smile_kernel import GROUP, MAX_KNOTS, Fit, PathSmiles, Placing, Target
from simulator.replay.replay import Replay


def can_write_smiles(simulation: Simulation, chunk: Chunk) -> bool:
    """Otherwise each batch goes through the tape builder, as ticks."""
    snapshots, quotes = chunk.snapshots, simulation.sampler.quotes
    if snapshots["rolls"].any() or snapshots["front"].any():
        return False
    if not simulation.sampler.moving:
        return True
    counts = chunk.smiles["end_knot"] - chunk.smiles["first_knot"]
    return bool(
        chunk.conventions.form != Form.SVI
        and not (snapshots["quoting"] & PREMIUM_ADJUSTED).any()
        and (counts == _strikes(quotes)).all()
        and counts[0] in (3, MAX_KNOTS)
    )


def _strikes(quotes: Quotes) -> int:
    """How many each tenor has."""
    return len({strike for _, strike in quotes})


class SmilePlan:
    """For an engine whose chunk is its `own_copy` of the pilot's.

    Where the book allows, only the tenors around its expiries are written, and the others are NaN.
    A path that reads one of those is run again after `widen`, so no number depends on this.
    """

    def __init__(self, simulation: Simulation, pilot: Replay, engine: Engine) -> None:
        self._simulation, self._template = simulation, pilot.engine.chunk
        self._chunk = chunk = engine.chunk
        self._marked = np.flatnonzero(chunk.flags & VOLS)
        held = chunk.snapshots[chunk.snapshot[self._marked]]
        counts = held["end_smile"] - held["first_smile"]
        self._mark = np.repeat(np.arange(len(held)), counts)  # of each smile
        self._smiles = np.arange(counts.sum()) + (held["end_smile"] - counts.cumsum())[self._mark]
        self._months = np.zeros(0)
        self.is_narrow = simulation.sampler.moving and _reads_only_its_expiries(pilot)
        reads_month = engine.setup.detail == Detail.ALL or not self.is_narrow
        if reads_month and simulation.sampler.moving:
            self._add_months()
        wanted = self._wanted(pilot.engine, len(engine.lenses) > 0) if self.is_narrow else True
        self._plan(np.broadcast_to(wanted, len(self._smiles)))

    def widen(self) -> None:
        self.is_narrow = False
        self._add_months()
        self._plan(np.ones(len(self._smiles), bool))

    def for_paths(self, paths: Paths) -> PathSmiles:
        if self._simulation.sampler.moving:
            rows, count = paths.rows, len(paths.spots)
            if rows is None:  # each path and instant has a row of its own
                rows = np.arange(float(paths.spots.size)).reshape(count, -1).T
            self._kernel.rows = np.ascontiguousarray(rows).reshape(-1, count)
            strikes = _strikes(self._simulation.sampler.quotes)
            self._kernel.table = np.ascontiguousarray(paths.vols).reshape(-1, strikes)
        return self._kernel

    def _add_months(self) -> None:
        chunk = self._template
        days, each = np.unique(chunk.day[self._marked], return_inverse=True)
        later = [add_tenor(chunk.days, day, ONE_MONTH) for day in days.tolist()]
        self._months = chunk.days.table["clock"][later][each]

    def _wanted(self, played: Engine, looks_back: bool) -> Array:
        """Which smiles lie either side of an expiry that is read. A lens reads a step earlier."""
        chunk, mark = self._template, self._mark
        clocks, changes = chunk.smiles["expiry_clock"][self._smiles], np.diff(mark) > 0
        before = np.r_[-math.inf, np.where(changes, -math.inf, clocks[:-1])]
        after = np.r_[np.where(changes, math.inf, clocks[1:]), math.inf]
        if looks_back:
            after = after + np.r_[np.diff(chunk.clock[self._marked]), 0.0][mark] + 1e-9
        wanted, times = np.zeros(len(mark), bool), chunk.timestamp[self._marked][mark]
        if len(self._months):
            wanted |= (before < self._months[mark]) & (self._months[mark] <= after)
        legs = played.legs[: played.status.legs]
        opened = played.trades["timestamp"][legs["trade"]]
        firsts, ends = times.searchsorted(opened), times.searchsorted(legs["expiry_time"], "right")
        for first, end, clock in set(zip(firsts, ends, legs["expiry_clock"], strict=True)):
            wanted[first:end] |= (before[first:end] < clock) & (clock <= after[first:end])
        return wanted

    def _plan(self, wanted: Array) -> None:
        chunk, smiles, steps = self._chunk, self._smiles[wanted], self._marked[self._mark[wanted]]
        targets = Target.table(len(smiles))
        targets["smile"], targets["step"] = smiles, steps
        self._kernel = PathSmiles(marked=self._marked, months=self._months, targets=targets)
        if not self._simulation.sampler.moving:
            return
        for name in ("atm_vol", "skew", "convexity"):
            chunk.snapshots[name] = math.nan
        chunk.smiles["form"], chunk.smiles["atm"] = Form.QUADRATIC, math.nan
        chunk.smiles["form"][smiles] = self._template.smiles["form"][smiles]
        self._kernel.fit = Fit.new()
        self._place(targets)

    def _place(self, targets: Array) -> None:
        """The first path's knots show what the market's conventions make of each quote."""
        chunk, quotes = self._template, self._simulation.sampler.quotes
        first = self._simulation.draw(0, 1)
        count, smiles, instants = _strikes(quotes), targets["smile"], targets["step"] - 1
        codes = np.array([parse_tenor(tenor) for tenor, _ in quotes[::count]])
        tenors = (chunk.smiles["tenor"][smiles, None] == codes).argmax(axis=1)
        groups = 1 if first.rows is None else first.rows.shape[1]
        targets["row"], targets["tenor"] = instants * groups + tenors % groups, tenors
        self._kernel.tenors = np.array([len(codes)])

        kinds, numbers = np.array([parse_strike(strike) for _, strike in quotes[:count]]).T
        knots = chunk.smiles["first_knot"][smiles, None] + np.arange(count)
        kind, number = (chunk.knots[name][knots, None] for name in ("strike_kind", "strike"))
        quote = ((kind == kinds) & (number == numbers)).argmax(axis=2)
        knots = np.take_along_axis(knots, quote.argsort(axis=1), axis=1).T
        x, vol = chunk.knots["x"][knots], chunk.knots["vol"][knots]
        # A delta lies at x = deviation (deviation / 2 - d1), and so does a delta-neutral ATM.
        moves = (kinds[:, None] != StrikeKind.OF_FORWARD) & (x != 0.0)
        b = moves * (chunk.smiles["expiry_clock"][smiles] - chunk.clock[targets["step"]]) / 2
        quoted = first.quoted(len(quotes))[0, 0, instants, tenors * count]
        parts = {"fixed": x * ~moves, "a": moves * (x / vol - b * vol), "b": b}
        placings = self._kernel.placings = Placing.table(-(-len(targets) // GROUP))
        for name, values in (parts | {"scale": vol[:1] / quoted}).items():
            padded = np.zeros((len(values), len(placings), GROUP))
            padded.reshape(len(values), -1)[:, : len(targets)] = values
            width = len(values) * GROUP
            placings[name][:, :width] = padded.swapaxes(0, 1).reshape(len(placings), width)


def own_copy(template: Chunk) -> Chunk:
    chunk = copy.copy(template)
    for name in ("spot", "snapshots", "smiles", "knots"):
        table = getattr(template, name)
        setattr(chunk, name, table.view(np.uint8).copy().view(table.dtype))  # not field by field
    return chunk


def _reads_only_its_expiries(pilot: Replay) -> bool:
    engine = pilot.engine
    legs = engine.legs[: engine.status.legs]
    plain = (legs["capabilities"] & (VANILLA | DELTA_ONE) != 0).all()
    return bool(plain and pilot.hedges is None and not (pilot.planners or pilot.watches.timings))
