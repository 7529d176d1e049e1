"""The stationary bootstrap (Politis and Romano 1994), and the inference built on it.

`arch` has the same resampling, but takes longer to import than a daily run takes, and does not
give the block sums that studentising needs.
"""

import math

import attrs
import numpy as np

from marketdata.compiled.structs import Array

LEVEL = 0.95
RESAMPLES = 2000
SEED = 0
# A resample that misses the one huge day of a run has almost no error of its own. Dividing by that
# would stretch an interval without bound, so it counts as at least this share of the overall error.
_ERROR_FLOOR = 2 / 3


@attrs.frozen(eq=False)
class Statistic:
    """An estimate, its value in each resample, and each block's share of that resample's error."""

    estimate: float
    resampled: Array
    influence: Array

    def __sub__(self, other: "Statistic") -> "Statistic":
        return Statistic(
            self.estimate - other.estimate,
            self.resampled - other.resampled,
            self.influence - other.influence,
        )

    def margin(self) -> float:
        """Half the width of the symmetric studentised interval (Ledoit and Wolf 2008)."""
        error = self.resampled.std()
        if error == 0:
            return 0.0
        own_error = np.sqrt(np.einsum("ij,ij->i", self.influence, self.influence))
        distance = np.abs(self.resampled - self.estimate)
        return float(np.quantile(distance / np.maximum(own_error / error, _ERROR_FLOOR), LEVEL))


class Resampling:
    """Resamples of `days` days, as blocks of consecutive days that wrap around the end.

    Lengths are geometric, with the cube root of `days` as their mean. Series that go through one
    `Resampling` are paired.
    """

    def __init__(self, days: int, resamples: int = RESAMPLES, seed: int = SEED) -> None:
        random, length = np.random.default_rng(seed), days ** (1 / 3)
        expected = days / length
        shape = (resamples, math.ceil(expected + 5 * math.sqrt(expected)))
        ends = np.minimum(random.geometric(1 / length, shape).cumsum(axis=1), days)
        ends[:, -1] = days
        self.days = days
        self.lengths = np.diff(ends, prepend=0)
        self.starts = random.integers(0, days, shape)
        self._ends, self._shares = self.starts + self.lengths, self.lengths / days

    def moments(self, series: Array) -> tuple[Statistic, Statistic, Statistic]:
        """The mean, the log of the standard deviation, and the mean over that deviation.

        The last two have meaning only for a series that varies.
        """
        mean, scale = float(series.mean()), float(series.std()) or 1.0
        standard = (series - mean) / scale
        first, first_part = self._mean(standard)
        second, second_part = self._mean(standard**2)
        variance = np.maximum(second - first**2, 1e-6)  # a resample may repeat one value
        log_part = (second_part - 2 * first * first_part) / (2 * variance)
        std = np.sqrt(variance)
        sharpe = (mean / scale + first) / std
        correction = math.sqrt(self.days / (self.days - 1))
        return (
            Statistic(mean, mean + scale * first[:, 0], scale * first_part),
            Statistic(
                math.log(scale * correction), np.log(scale * correction * std[:, 0]), log_part
            ),
            Statistic(
                mean / scale / correction,
                sharpe[:, 0] / correction,
                (first_part / std - sharpe * log_part) / correction,
            ),
        )

    def _mean(self, series: Array) -> tuple[Array, Array]:
        running = np.r_[0.0, series, series].cumsum() / self.days
        blocks = running[self._ends] - running[self.starts]
        mean = blocks.sum(axis=1, keepdims=True)
        return mean, blocks - self._shares * mean


def confidence_set(losses: Array, resampled: Array) -> Array:
    """Each model's p-value in the model confidence set, with the range statistic.

    `resampled` has a row for each of `losses`. Hansen, Lunde and Nason (2011).
    """
    noise = resampled - losses[:, None]
    errors = np.array([np.sqrt(np.mean((noise - row) ** 2, axis=1)) for row in noise])
    errors = np.maximum(errors, 1e-9 * errors.max() or 1e-9)  # twins differ by rounding alone
    excess = (losses[:, None] - losses) / errors

    left, dropped = list(range(len(losses))), []
    while len(left) > 1:
        worst = excess[np.ix_(left, left)].max(axis=1)
        dropped.append((left.pop(int(worst.argmax())), worst.max()))

    # Putting the models back one by one gives each test's range with one new row of pairs.
    p_values, spread = np.ones(len(losses)), np.zeros(noise.shape[1])
    for model, observed in reversed(dropped):
        pairs = np.abs(noise[left] - noise[model]) / errors[model, left, None]
        spread = np.maximum(spread, pairs.max(axis=0))
        p_values[model] = np.mean(spread >= observed - 1e-3)  # a tie, to rounding, is a tie
        left.append(model)
    order = [model for model, _ in dropped]
    p_values[order] = np.maximum.accumulate(p_values[order])
    return p_values
