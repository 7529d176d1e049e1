"""Write what a hedger would see, at every step of a batch of paths, into one array."""

import functools
from collections.abc import Callable, Sequence
from typing import Annotated

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook, inline
from marketdata.compiled.structs import Array, Bundle, Ints, Matrix, Record, viewer
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, VOLS
from marketdata.synthetic.model import Paths
from marketdata.synthetic.ticks import Simulation
from simulator.contracts.risk import LegRisk
from simulator.engine import hooks
from simulator.engine.risk_view import column_of, gather_legs, risk_at
from simulator.engine.state import DETAIL_OF, ROW_NAMES, Detail, Engine, Rows
from simulator.montecarlo.batches import Batcher
from simulator.replay.replay import Replay
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Scenario

# Since the step before: the move of spot, the interest on 1 of cash, and one share's dividends.
CHANGES = ("move", "interest", "dividends")
_COLUMNS = {name: Rows.names.index(ROW_NAMES.get(name, name)) for name in (*ROW_NAMES, *CHANGES)}
del _COLUMNS["hedge"]  # the hedger's own
_LEG_FIELDS = len(LegRisk._fields)
_POSITIVE = ("strike", "time", "vol")  # 1 where a path has no such leg, so that formulas are finite
_LINE = 8  # numbers


class Field(Record):
    row: int  # of the table, for the first symbol and step
    column: int  # of `Rows`, or of `LegRisk`
    leg: int
    blank: float


class Sheet(Bundle):
    levels: Annotated[Array, Field]
    changes: Annotated[Array, Field]
    legs: Annotated[Array, Field]
    sizes: Ints  # the rows for a symbol, the row of "legs" or -1, and a lone replay's path
    table: Matrix  # a row for each symbol, field and step, and a column for each path


class _LegNumbers(Record):
    numbers: Annotated[Array, _LEG_FIELDS]


_leg_numbers = viewer(_LegNumbers)


@inline
def first_step(engine: Engine) -> int:
    """Of row 0 of the block, counted from the path's first."""
    return engine.block.step - engine.chunk.bounds[engine.block.home] - 1


@hook
def _record(engine: Engine, sheet: Sheet, first: int, end: int) -> bool:
    """Stands in for a hedger's account."""
    block, rows, table = engine.block, engine.rows, sheet.table
    path = sheet.sizes[2] if engine.setup.by_day else engine.books[block.home].day_row
    origin = block.home * sheet.sizes[0] + first_step(engine)
    for field in sheet.levels:
        top, column = origin + field.row, field.column
        for j in range(first, end):
            table[top + j, path] = column_of(risk_at(rows, j), column)
    for field in sheet.changes:
        for j in range(1, block.rows + 1):
            table[origin + field.row + j, path] = column_of(risk_at(rows, j), field.column)
    for j in range(first, end if sheet.sizes[1] >= 0 else first):
        table[origin + sheet.sizes[1] + j, path] = block.legs
    for j in range(first, end if len(sheet.legs) else first):
        count = gather_legs(engine, j)
        for field in sheet.legs:
            table[origin + field.row + j, path] = (
                _leg_numbers(engine.views, field.leg).numbers[field.column]
                if field.leg < count
                else field.blank
            )
    return True


@functools.cache
def _record_at() -> int:
    return address_of(_record, hooks.account, Sheet)


def leg_field(leg: int, name: str) -> str:
    return f"legs[{leg}].{name}"


def _parse(name: str) -> tuple[int, int, float]:
    """A field's column, its leg, and its value on a path without that leg."""
    leg, _, part = name.removeprefix("legs[").partition("].")
    if leg.isdigit() and part in LegRisk._fields:
        return LegRisk._fields.index(part), int(leg), float(part in _POSITIVE)
    if name not in _COLUMNS:
        raise InputError.unknown("field of Risk to record:", name, (*_COLUMNS, "legs"))
    return _COLUMNS[name], -1, 0.0


def without_hedge(scenario: Scenario) -> Scenario:
    """The same book, with no hedge and no lens."""
    output = attrs.evolve(scenario.output, lenses=())
    return attrs.evolve(scenario, hedgers=[Hedging("none")], output=output)


class Recorder:
    """Belongs to one thread. A field is one of `Risk` but `hedge`, one of `CHANGES`, "legs" for
    their number, or such as "legs[0].strike".
    """

    def __init__(
        self,
        scenario: Scenario,
        simulation: Simulation,
        pilot: Replay,
        marked_once: bool,
        fields: Sequence[str],
    ) -> None:
        self.fields, self._marked_once = tuple(fields), marked_once
        self._shape = len(pilot.symbols), len(fields), len(simulation.grid.times)
        self._make = functools.partial(
            Batcher, without_hedge(scenario), simulation, pilot, np.zeros(0, np.int64), np.zeros(0)
        )
        rows = {name: i * self._shape[2] for i, name in enumerate(fields)}
        counts = rows.pop("legs", -1)
        described = np.array([(row, *_parse(name)) for name, row in rows.items()], Field.dtype)
        is_change = np.array([name in CHANGES for name in rows], bool)
        self._sheet = Sheet(
            levels=described[(described["leg"] < 0) & ~is_change],
            changes=described[is_change],
            legs=described[described["leg"] >= 0],
            sizes=np.array([len(fields) * self._shape[2], counts, 0]),
            table=np.zeros((np.prod(self._shape), 1)),
        )

    def record(self, numbers: range, paths: Paths | None, alone: Callable[[int], Replay]) -> Array:
        """By symbol, field, step and path. The next call writes over it.

        `alone` starts an unhedged replay of a path. All need one if there are no `paths`.
        """
        count = len(numbers)
        batcher, opening = self._batcher if paths else (None, None)
        width = -(-count // _LINE) | 1  # an odd number of cache lines, or steps evict each other
        if self._sheet.table.shape[1] != width * _LINE:
            self._sheet.table = np.empty((np.prod(self._shape), width * _LINE))
        table = self._sheet.table.reshape(*self._shape, -1)[..., :count]
        left: Sequence[int] = range(count)
        if batcher and paths:
            table[:, :, 0] = opening
            *_, left = batcher.replay(paths)
        for path in left:
            self._sheet.sizes[2], replay = path, alone(numbers[path])
            self._attach(replay.engine)
            list(replay.play())
        for name, values in zip(self.fields, table.swapaxes(0, 1), strict=True):
            if name in CHANGES:
                values[:, 0] = 0.0
            elif name == "flags" and self._marked_once:  # it stands for a mark at each close
                flags = values.astype(np.int64)
                values[:] = np.where(flags & CLOSE, flags | VOLS, flags)
        return table

    @functools.cached_property
    def _batcher(self) -> tuple[Batcher, Array]:
        """And the first step, which it may play once for all paths."""
        batcher = self._make(self._marked_once, self._attach)
        return batcher, self._sheet.table.reshape(*self._shape, -1)[:, :, 0, :1].copy()

    def _attach(self, engine: Engine) -> None:
        engine.hedgers["account"], engine.hedgers["own"] = _record_at(), self._sheet.address
        read = (name.partition("[")[0] for name in self.fields if name not in CHANGES)
        needs = (DETAIL_OF.get(name, Detail.ALL) for name in read)
        engine.setup.detail = max(needs, default=Detail.DELTA)
