"""Write what a hedger would see, at every step of a batch of paths, into one array."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook, inline
from marketdata.compiled.structs import Array, Bundle, Ints, Matrix, Record
from marketdata.errors import InputError
from marketdata.surface.records import VOLS
from marketdata.synthetic.model import Paths
from simulator.contracts.arrays import NO_LEG
from simulator.contracts.risk import LegRisk
from simulator.engine import hooks
from simulator.engine.positions import ON_CURVES
from simulator.engine.risk_view import column_of, risk_at
from simulator.engine.state import DETAIL_OF, ROW_NAMES, Detail, Engine, Rows
from simulator.montecarlo.batches import Batcher
from simulator.replay.replay import Replay
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from simulator.montecarlo.job import PathJob

# Since the step before: the move of spot, the interest on 1 of cash, and one share's dividends.
CHANGES = ("move", "interest", "dividends")
_COLUMNS = {name: Rows.names.index(ROW_NAMES.get(name, name)) for name in (*ROW_NAMES, *CHANGES)}
del _COLUMNS["hedge"]  # the hedger's own
_TERMS = LegRisk._fields.index("time")  # the fields before it stay the same from step to step
_RATES = LegRisk._fields.index("rate"), LegRisk._fields.index("yield_")
_CURVES = LegRisk._fields.index("credit_delta")  # from here on, only some legs have them
_LINE = 8  # numbers


class Field(Record):
    row: int  # of the table, for the first symbol and step
    column: int  # of `Rows`, or of `LegRisk`
    leg: int
    blank: float


class RiskColumns(Bundle):
    levels: Annotated[Array, Field]
    changes: Annotated[Array, Field]
    legs: Annotated[Array, Field]
    sizes: Ints  # the rows for a symbol, and the row of "legs" or -1
    table: Matrix  # a row for each symbol, field and step, and a column for each path


@inline
def first_step(engine: Engine) -> int:
    """Of row 0 of the block, counted from the path's first."""
    return engine.block.step - engine.chunk.bounds[engine.block.home] - 1


@hook
def _record(engine: Engine, columns: RiskColumns, first: int, end: int) -> bool:
    """Stands in for a hedger's account."""
    block, rows, table = engine.block, engine.rows, columns.table
    path = 0 if engine.setup.by_day else engine.books[block.home].day_row
    origin = block.home * columns.sizes[0] + first_step(engine)
    for field in columns.levels:
        top, column = origin + field.row, field.column
        for j in range(first, end):
            table[top + j, path] = column_of(risk_at(rows, j), column)
    for field in columns.changes:
        for j in range(1, block.rows + 1):
            table[origin + field.row + j, path] = column_of(risk_at(rows, j), field.column)
    for j in range(first, end if columns.sizes[1] >= 0 else first):
        table[origin + columns.sizes[1] + j, path] = block.legs
    for field in columns.legs:
        _record_leg(engine, field, table[origin + field.row + first :, path], first, end)
    return True


@inline
def _record_leg(engine: Engine, field: Field, out: Array, first: int, end: int) -> None:
    """The numbers of `gather_legs`, a column at a time."""
    if field.leg >= engine.block.legs:
        out[: end - first] = field.blank
        return
    marks, leg = engine.marks[field.leg], engine.legs[engine.slots[field.leg]]
    if field.column < _TERMS:
        out[: end - first] = (leg.sign, leg.strike, leg.quantity)[field.column]
        return
    terms = marks.tau, marks.vol, marks.slope, marks.rate, marks.yield_
    greeks = marks.value, marks.delta, marks.gamma, marks.vega
    column = (*terms, *greeks, marks.credit_delta, marks.dividend_delta)[field.column - _TERMS]
    is_filled = field.column < _CURVES or leg.capabilities & ON_CURVES != 0
    for j in range(first, end):
        out[j - first] = column[j] if is_filled else 0.0
    for j in range(first, end if field.column in _RATES else first):
        out[j - first] *= marks.years[j] / marks.tau[j] if marks.tau[j] > 0.0 else 1.0


@functools.cache
def _record_at() -> int:
    return address_of(_record, hooks.account, RiskColumns)


def leg_field(leg: int, name: str) -> str:
    return f"legs[{leg}].{name}"


def _parse(name: str) -> tuple[int, int, float]:
    """A field's column, its leg, and its value on a path without that leg."""
    leg, _, part = name.removeprefix("legs[").partition("].")
    if leg.isdigit() and part in LegRisk._fields:
        return LegRisk._fields.index(part), int(leg), getattr(NO_LEG, part)
    if name not in _COLUMNS:
        raise InputError.unknown("field of Risk to record:", name, (*_COLUMNS, "legs"))
    return _COLUMNS[name], -1, 0.0


def path_columns(rows: int, paths: int, spare: Array) -> Array:
    """A matrix with a column for each path, and a few more; `spare` if that will do."""
    if len(spare) == rows and spare.shape[1] >= paths:
        return spare
    lines = -(-paths // _LINE) | 1  # an odd number of cache lines, or rows evict each other
    return np.zeros((rows, lines * _LINE))


def without_hedge(scenario: Scenario) -> Scenario:
    """The same book, with no hedge and no lens."""
    output = attrs.evolve(scenario.output, lenses=())
    return attrs.evolve(scenario, hedgers=[Hedging("none")], output=output)


class Recorder:
    """Belongs to one thread. A field is one of `Risk` but `hedge`, one of `CHANGES`, "legs" for
    their number, or such as "legs[0].strike".
    """

    def __init__(self, job: "PathJob", fields: Sequence[str]) -> None:
        self.fields, self._job = tuple(fields), job
        self._shape = len(job.pilot.symbols), len(fields), len(job.simulation.grid.times)
        rows = {name: i * self._shape[2] for i, name in enumerate(fields)}
        counts = rows.pop("legs", -1)
        described = np.array([(row, *_parse(name)) for name, row in rows.items()], Field.dtype)
        is_change = np.array([name in CHANGES for name in rows], bool)
        self._columns = RiskColumns(
            levels=described[(described["leg"] < 0) & ~is_change],
            changes=described[is_change],
            legs=described[described["leg"] >= 0],
            sizes=np.array([len(fields) * self._shape[2], counts]),
            table=np.zeros((np.prod(self._shape), 1)),
        )

    def record(self, paths: Paths) -> tuple[Array, list[int]]:
        """A table by symbol, field, step and path, which the next call writes over; and the paths
        that stopped short, which hold a copy of another.
        """
        batcher, opening = self._batcher
        table = self._table(len(paths.spots))
        table[:, :, 0] = opening
        *_, left = batcher.replay(paths)
        if left:
            whole = np.setdiff1d(np.arange(len(paths.spots)), left)
            table[..., left] = table[..., whole[:1]] if len(whole) else 1.0
        return self._finished(table), left

    def record_alone(self, replay: Replay) -> Array:
        """By symbol, field and step, from an unhedged replay of one path."""
        table = self._table(1)
        self._attach(replay.engine)
        list(replay.play())
        return self._finished(table)[..., 0]

    def _table(self, paths: int) -> Array:
        columns = self._columns
        columns.table = path_columns(len(columns.table), paths, columns.table)
        return columns.table.reshape(*self._shape, columns.table.shape[1])[..., :paths]

    def _finished(self, table: Array) -> Array:
        for name, values in zip(self.fields, table.swapaxes(0, 1), strict=True):
            if name in CHANGES:
                values[:, 0] = 0.0
            elif name == "flags" and self._job.marked_once:  # it stands for a mark at each close
                values[:, 1:] += VOLS * self._job.simulation.grid.closes[1:, None]
        return table

    @functools.cached_property
    def _batcher(self) -> tuple[Batcher, Array]:
        """And the first step, which it may play once for all paths."""
        table = self._table(1)
        batcher = self._job.new_batcher(without_hedge(self._job.scenario), self._attach, False)
        return batcher, table[:, :, 0].copy()

    def _attach(self, engine: Engine) -> None:
        engine.hedgers["account"], engine.hedgers["own"] = _record_at(), self._columns.address
        read = (name.partition("[")[0] for name in self.fields if name not in CHANGES)
        needs = (DETAIL_OF.get(name, Detail.ALL) for name in read)
        engine.setup.detail = max(needs, default=Detail.DELTA)
