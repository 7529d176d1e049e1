"""Time NautilusTrader or pfhedge: `python peers.py NAME SIZE` prints seconds and a checksum.

This file imports nothing of hedgesim, so that it can run in an environment of the peer's own.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

Timed = Callable[[], float | None]


def nautilus(ticks: int) -> Callable[[], Timed]:
    """Quotes through a strategy whose handler does nothing: no option, no hedge, no ledger."""
    from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
    from nautilus_trader.config import LoggingConfig
    from nautilus_trader.model import Money, Price, Quantity, QuoteTick, currencies, enums
    from nautilus_trader.test_kit.providers import TestInstrumentProvider
    from nautilus_trader.trading.strategy import Strategy

    pair = TestInstrumentProvider.default_fx_ccy("EUR/USD")
    price, size = Price(1.1, 5), Quantity(1e6, 0)
    times = range(1_700_000_000 * 10**9, 1_700_000_000 * 10**9 + ticks * 10**6, 10**6)
    quotes = [QuoteTick(pair.id, price, price, size, size, each, each) for each in times]

    class Idle(Strategy):
        seen = 0

        def on_start(self) -> None:
            self.subscribe_quote_ticks(pair.id)

        def on_quote_tick(self, _: Any) -> None:
            self.seen += 1

    def ready() -> Timed:
        config = BacktestEngineConfig(
            logging=LoggingConfig(bypass_logging=True), run_analysis=False
        )
        engine, strategy = BacktestEngine(config), Idle()
        balance = [Money(1e6, currencies.USD)]
        engine.add_venue(pair.id.venue, enums.OmsType.NETTING, enums.AccountType.MARGIN, balance)
        engine.add_instrument(pair)
        engine.add_data(quotes)
        engine.add_strategy(strategy)

        def replay() -> None:
            engine.run()
            if strategy.seen != ticks:
                raise RuntimeError(f"the strategy saw {strategy.seen} of {ticks} quotes")

        return replay

    return ready


def pfhedge(paths: int, model: str = "gbm") -> Callable[[], Timed]:
    """The Monte Carlo workload in float64 on one thread, with pfhedge's own random numbers."""
    import torch
    from pfhedge import instruments
    from pfhedge.nn import BlackScholes, Hedger

    torch.set_num_threads(1)

    def local(_: Any, spot: Any) -> Any:
        return 0.2 * (1 - 2 * spot.log()).square().clamp(0.2, 5.0)

    stocks: dict[str, tuple[Any, dict[str, Any]]] = {
        "gbm": (instruments.BrownianStock, {"sigma": 0.2}),
        "heston": (instruments.HestonStock, {"kappa": 2.0, "sigma": 0.4}),
        "merton": (
            instruments.MertonJumpStock,
            {"sigma": 0.15, "jump_per_year": 1.0, "jump_mean": -0.1, "jump_std": 0.05},
        ),
        "rough-bergomi": (instruments.RoughBergomiStock, {}),
        "local-vol": (instruments.LocalVolatilityStock, {"sigma_fn": local}),
    }
    stock, keys = stocks[model]
    underlier = stock(**keys, dt=1 / 252, dtype=torch.float64)
    option = instruments.EuropeanOption(underlier, maturity=63 / 252)
    delta = BlackScholes(option)
    hedger = Hedger(delta, delta.inputs())

    def simulate() -> float:
        torch.manual_seed(7)
        with torch.no_grad():
            return 100 * float(hedger.compute_pnl(option, n_paths=paths).std())

    return lambda: simulate


def main(name: str, size: str) -> None:
    peers: dict[str, Any] = {"nautilus": nautilus, "pfhedge": pfhedge}
    peer, *model = name.split(":")
    ready, times, checksum = peers[peer](int(size), *model), [], None
    for _ in range(4):
        work = ready()
        start = time.perf_counter()
        checksum = work()
        times.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(times), "checksum": checksum}))


if __name__ == "__main__":
    main(*sys.argv[1:])
