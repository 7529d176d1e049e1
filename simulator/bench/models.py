"""The workload of markets whose smile is marked at every step."""

from collections.abc import Callable

from simulator.bench import features, markets
from simulator.bench.contenders import Setting

MODELS = ("heston", "merton", "sepp", "rough-bergomi", "sabr", "local-vol")
IN_PFHEDGE = ("heston", "merton", "rough-bergomi", "local-vol")


def straddle_on(setting: Setting, model: str = "gbm") -> Callable[[], float]:
    """Each model has its default keys. Its table of smiles is made in the first round."""
    market = {"name": model, "days": markets.STEPS, "seed": markets.SEED}
    strategy = {"name": "short-straddle", "tenor": f"{markets.STEPS}B", "roll": "never"}
    hedger = {"name": setting.hedger, "compile": True}
    return features.on_paths(market, strategy, hedger, setting.size)
