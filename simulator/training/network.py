"""A no-transaction-band network (Imaki and others, 2021): what it sees, and its file."""

import datetime
import io
import zipfile
import zlib
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from marketdata.compiled.dense import UNITS, rectified_layer
from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.staging import aside

FORMAT = 1
FIELDS = ("spot", "units", "delta", "gamma", "vega", "vega_slope", "vanna", "time_left", "atm_vol")
_MAX_BYTES = 1 << 20


@kernel
def _layer(inputs: Array, weights: Array, outputs: Array) -> None:
    """Fill `outputs` with one layer of rectifiers."""
    if (
        weights.shape[1] != UNITS
        or len(outputs) != UNITS
        or not 0 < len(weights) <= len(inputs) + 1
    ):
        raise ValueError("the arrays of a layer do not fit each other")
    rectified_layer(inputs, weights, outputs)


@attrs.frozen(kw_only=True, eq=False)
class Network:
    """Two layers of rectifiers turn `inputs` into a band's centre, less the Black-Scholes hedge,
    and its signed half-width. Both are for a position of size 1. A layer's last row is its bias.
    """

    WIDTH: ClassVar[int] = UNITS
    INPUTS: ClassVar[tuple[str, ...]] = (
        *("delta", "gamma", "gamma", "vega", "skew", "vanna"),
        *("time to expiry", "implied vol", "the position's value"),
    )

    first: Array
    second: Array
    last: Array
    low: Array  # this and the next bound the inputs that it was trained on
    high: Array
    costs: Array  # `hedge_bps`, `hedge_per_unit`, and `hedge_impact_bps` on one unit
    unwind: bool
    interval: float  # mean trading days between decisions
    trained_until: datetime.date | None = None  # the last day of any history behind its paths

    layer = staticmethod(_layer)

    @staticmethod
    def inputs(risk: Any, size: Any) -> tuple[Any, ...]:
        """Of one `Risk` or of arrays of them; `size` is in shares. None but the last depends on
        the level of prices or the size of the book, and that one is only watched.
        """
        value, root = risk.spot * size, np.sqrt(risk.time_left)
        per_value = 1.0 / value
        per_share = risk.spot * per_value
        gamma = risk.gamma * risk.spot * risk.atm_vol * per_share
        return (
            risk.delta * per_share,
            gamma * root,
            np.sqrt(np.abs(gamma)),
            risk.vega * per_value,
            risk.vega_slope * per_value,
            risk.vanna * risk.atm_vol * per_share,
            root,
            risk.atm_vol,
            value,
        )

    @staticmethod
    def costs_of(costs: Any) -> Array:
        """Those of a `Costs` that training allows for."""
        impact = costs.hedge_impact_bps / costs.hedge_impact_units**0.5
        return np.array([costs.hedge_bps, costs.hedge_per_unit, impact], float)

    def save(self, file: Path) -> None:
        arrays: dict[str, Any] = attrs.asdict(self, recurse=False) | {"format": FORMAT}
        arrays["trained_until"] = np.datetime64(self.trained_until or "NaT", "D")
        with aside(file) as path, path.open("wb") as stream:
            np.savez(stream, **arrays)

    @classmethod
    def load(cls, file: Path) -> "Network":
        arrays, count = _read(file), len(cls.INPUTS)
        if arrays["format"].tolist() != FORMAT:
            raise InputError(
                f"{file} has a format that this release cannot read. Upgrade hedgesim."
            )
        shapes = {
            "first": (count + 1, cls.WIDTH),
            "second": (cls.WIDTH + 1, cls.WIDTH),
            "last": (cls.WIDTH + 1, 2),
            "low": (count,),
            "high": (count,),
            "costs": (3,),
            **dict.fromkeys(("unwind", "interval", "trained_until"), ()),
        }
        kinds = {"unwind": "bool", "trained_until": "M8[D]"}
        for name, shape in shapes.items():
            array, kind = arrays.get(name), kinds.get(name, "f8")
            fits = array is not None and array.shape == shape and array.dtype == kind
            if not fits or (kind == "f8" and not np.isfinite(arrays[name]).all()):
                raise InputError(f"{file} is damaged, in its array {name!r}. Train it again.")
        found: dict[str, Any] = {x: arrays[x] if shapes[x] else arrays[x].item() for x in shapes}
        return cls(**found)


def _read(file: Path) -> dict[str, Array]:
    foreign = InputError(f"{file} is not a file that `hedgesim train` wrote.")
    try:
        with file.open("rb") as stream:
            content = io.BytesIO(stream.read(_MAX_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}.") from None
    try:
        if sum(each.file_size for each in zipfile.ZipFile(content).infolist()) > _MAX_BYTES:
            raise foreign
        content.seek(0)
        arrays = {x: np.asarray(y) for x, y in np.load(content, allow_pickle=False).items()}
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise foreign from None
    if "format" not in arrays:
        raise foreign
    return arrays
