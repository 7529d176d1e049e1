"""From a market's `model` table to ticks."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.synthetic.bootstrap import Bootstrap
from marketdata.synthetic.draws import Draws
from marketdata.synthetic.heston import Heston
from marketdata.synthetic.local_vol import LocalVol
from marketdata.synthetic.lognormal import Basket, Gbm
from marketdata.synthetic.merton import Merton
from marketdata.synthetic.model import FLAT, Model, Paths, as_tuple
from marketdata.synthetic.rough_bergomi import RoughBergomi
from marketdata.synthetic.sabr import Sabr
from marketdata.synthetic.sepp import Sepp
from marketdata.synthetic.smiles import TENORS
from marketdata.ticks import Kind, Source, Ticks, merge

MAX_TICKS = 20_000_000  # in one path
MODELS: dict[str, type[Model]] = {
    "gbm": Gbm,
    "merton": Merton,
    "heston": Heston,
    "rough-bergomi": RoughBergomi,
    "sabr": Sabr,
    "local-vol": LocalVol,
    "sepp": Sepp,
    "basket": Basket,
    "bootstrap": Bootstrap,
}
_IMPOSED = (Gbm, Sepp, Basket, Bootstrap)  # whose marks are not their own prices


def model_class(table: Mapping[str, Any]) -> type[Model]:
    """The class that a `[market.model]` table names. Its other keys are that class's arguments."""
    if not isinstance(table.get("name"), str):
        raise InputError(f"give the model a name: {', '.join(MODELS)}.")
    if table["name"] not in MODELS:
        raise InputError.unknown("model", table["name"], MODELS)
    return MODELS[table["name"]]


def priced_tenors(table: Mapping[str, Any]) -> tuple[str, ...]:
    """Those at which a model quotes its own prices. Empty if its marks are imposed."""
    if model_class(table) in _IMPOSED or table.get("implied") is not None:
        return ()
    return as_tuple(table.get("tenors", TENORS))


def model_ticks(market: Market) -> Ticks:
    """The ticks of the one path that the model's `seed` and `path` choose."""
    simulation = Simulation(market)
    return simulation.ticks(simulation.draw(simulation.model.path, 1))


class Simulation:
    """A market's model, ready to draw any of its paths."""

    def __init__(self, market: Market) -> None:
        keys = dict(market.model or {})
        cls = model_class(keys)
        self.name = keys.pop("name")
        for key in keys.keys() - attrs.fields_dict(cls).keys():
            raise InputError.unknown(f"key of {self.name}:", key, attrs.fields_dict(cls))
        if market.files and cls is not Bootstrap:
            raise InputError(f"a {self.name} market is simulated: give it no `files`.")
        self.market, self.model = market, cls(**keys)
        instants = self.model.width() * (self.model.days * self.model.steps_per_day + 1)
        _check_size(instants)
        self.grid = self.model.grid(market)
        self.sampler = self.model.sampler(self.grid)
        self.flat = self.sampler.quotes is FLAT
        # Flat vols are marked at each close, others at each step.
        self._marked = np.flatnonzero(self.grid.closes | (not self.flat))
        self.size = instants * (1 if self.flat else 1 + len(self.sampler.quotes))
        _check_size(self.size)

    def draw(self, first: int, count: int) -> Paths:
        paths = self.sampler.draw(Draws(self.model.seed, first, count))
        ends = paths.spots[:, :, -1]
        if not (ends.min() > 1e-100 and ends.max() < 1e100):
            raise InputError("a simulated spot left the range 1e-100 to 1e100. Lower the vol.")
        return paths

    def ticks(self, paths: Paths, *, mark_once: bool = False) -> Ticks:
        """One path's ticks; with `mark_once`, only its first vol marks."""
        ticks = self._ticks(paths, self.sampler.symbols, self._marked[: 1 if mark_once else None])
        if not self.sampler.weights:
            return ticks
        count, index = len(self.sampler.weights), self.sampler.symbols[0]
        weights = attrs.evolve(
            ticks.take(np.arange(1, count + 1) * (1 + len(self.sampler.quotes))),  # opening closes
            kind=np.full(count, Kind.WEIGHT, np.uint8),
            value=np.array(self.sampler.weights),
            strikes=(index,),
        )
        return merge([weights, ticks])

    def side_by_side(self, paths: Paths, symbols: Sequence[str]) -> Ticks:
        """Some symbols of many paths, each under a name of its own, by path and then symbol."""
        chosen = [self.sampler.symbols.index(symbol) for symbol in symbols]
        vols = paths.quoted(len(self.sampler.quotes))
        names = [f"{i:09}" for i in range(len(paths.spots) * len(symbols))]
        return self._ticks(Paths(paths.spots[:, chosen], vols[:, chosen]), names, self._marked)

    def _ticks(self, paths: Paths, names: Sequence[str], marked: Any) -> Ticks:
        """In order of time, then of symbol: its spot, then its vols."""
        grid, quotes = self.grid, self.sampler.quotes
        shape = len(grid.times), len(names), 1 + len(quotes)
        vols = paths.quoted(len(quotes))
        values, present = np.empty(shape), np.zeros((shape[0], 1, shape[2]), bool)
        values[:, :, 0] = paths.spots.reshape(len(names), -1).T
        values[:, :, 1:] = vols.reshape(len(names), -1, len(quotes)).swapaxes(0, 1)
        present[:, :, 0] = present[marked] = True
        kinds = np.full(present.shape, Kind.VOL, np.uint8)
        kinds[:, 0, 0] = np.where(grid.closes, Kind.CLOSE, Kind.FIXING)
        present = np.broadcast_to(present, shape)
        symbols = tuple(sorted(names))
        strikes = ("", *dict.fromkeys(strike for _, strike in quotes))

        def column(content: Any, dtype: type) -> Any:
            return np.broadcast_to(np.asarray(content, dtype), shape)[present]

        value = values[present]
        return Ticks(
            time=column(grid.times[:, None, None], np.int64),
            stamp=np.zeros(len(value), np.uint8),
            symbol=column(np.searchsorted(symbols, names)[:, None], np.int32),
            kind=column(kinds, np.uint8),
            value=value,
            tenor=column([NO_TENOR, *(parse_tenor(tenor) for tenor, _ in quotes)], np.int32),
            strike=column([0, *(strikes.index(strike) for _, strike in quotes)], np.int32),
            source=np.zeros(len(value), np.int32),
            line=np.arange(1, len(value) + 1),
            bid=None,
            ask=None,
            symbols=symbols,
            strikes=strikes,
            sources=(Source(f"the {self.name} model", "tick"),),
            notices=self.sampler.notices,
        )


def _check_size(ticks: int) -> None:
    if ticks > MAX_TICKS:
        raise InputError(
            f"one path of this model has {ticks:,} ticks or more, past the limit of "
            f"{MAX_TICKS:,}. Use fewer days or steps_per_day."
        )
