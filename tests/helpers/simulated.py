"""Scenarios on simulated markets, as dicts."""


def call(days=21, quantity=-1, strike=100, *, hedgers=("sticky-strike",), market=None, **model):
    """One call held to its expiry, on a lognormal market unless `name` says otherwise."""
    return {
        "market": {"model": {"name": "gbm", "days": days} | model} | (market or {}),
        "strategy": {
            "name": "structure",
            "tenor": f"{days}B",
            "roll": "never",
            "size": {"units": 1},
            "legs": [{"type": "call", "strike": strike, "quantity": quantity}],
        },
        "hedgers": list(hedgers),
        "output": {"lenses": []},
    }


def every(steps):
    """A sticky-strike hedger that trades every so many steps."""
    rule = {"name": "every-period", "period": steps}
    return {"name": "sticky-strike", "label": f"every {steps}", "rebalance": rule}
