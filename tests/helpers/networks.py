"""Files for the hedger `learned`, made without training."""

from pathlib import Path

import numpy as np

from simulator import Network


def random_network(file="network.npz", **changes):
    """It reads every input that a trained one does, and takes any value as seen."""
    random, count, width = np.random.default_rng(0), len(Network.INPUTS), Network.WIDTH
    first = random.normal(0, 0.5, (count + 1, width))
    first[count - 1] = 0.0  # the position's value is only watched
    fields = {
        "first": first,
        "second": random.normal(0, 0.3, (width + 1, width)),
        "last": random.normal(0, 0.02, (width + 1, 2)),
        "low": np.full(count, -1e12),
        "high": np.full(count, 1e12),
        "costs": np.zeros(3),
        "unwind": True,
        "interval": 1.0,
    }
    Network(**fields | changes).save(Path(file))
    return str(file)
