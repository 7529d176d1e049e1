"""The table of products on several assets. Kernels go by name, so that other runs import none."""

import functools

import attrs

from marketdata.pricing.several import BEST, WORST
from simulator.engine.positions import ON_GROUP
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.several.terms import KEYS, Product, Unit, group_terms

_EXTREME = Product(
    price="price_extreme",
    read_vols="vols_at_strike",
    marking="lognormal members, each at its vol at the strike",
)
_QUANTO = Product(
    price="price_quanto",
    read_vols="vols_of_foreign_share",
    unit=Unit.SHARE,
    symbols=1,
    marking="Black-Scholes at the strike's vol, with the forward lowered by its covariance",
)
_OPTIONS = {
    "worst-of": attrs.evolve(_EXTREME, side=WORST),
    "best-of": attrs.evolve(_EXTREME, side=BEST),
    "basket": Product(
        price="price_basket",
        read_vols="vols_at_equal_delta",
        keys=(*KEYS, "weights"),
        marking="one lognormal with the basket's two moments, from vols at equal delta",
    ),
    "outperformance": Product(
        price="price_outperformance",
        symbols=2,
        least_strike=0.5,
        marking="Margrabe's formula, or Kirk's with a hurdle, at ATM vols",
    ),
    "quanto": _QUANTO,
    "composite": attrs.evolve(
        _QUANTO,
        price="price_composite",
        unit=Unit.CONVERTED_SHARE,
        marking="Black-Scholes on the converted price",
    ),
}
_CORRELATION = Product(
    price="price_correlation",
    read_vols="vols_of_variance",
    marking="the returns so far, and variance swap levels for the days to come",
)
PRODUCTS = {
    **{
        f"{name}-{right}": attrs.evolve(product, sign=sign)
        for name, product in _OPTIONS.items()
        for right, sign in (("call", 1.0), ("put", -1.0))
    },
    "correlation-swap": _CORRELATION,
    "covariance-swap": attrs.evolve(_CORRELATION, price="price_covariance", symbols=2),
}
ON_GROUPS = {
    name: InstrumentKernels(
        resolve=f"{__package__}.marking:resolve_on_group",
        mark=f"{__package__}.marking:mark_on_group",
        capabilities=ON_GROUP,
        keys=product.keys,
        terms=functools.partial(group_terms, product),
        reprice=f"{__package__}.marking:reprice_on_group",
        delta_at=f"{__package__}.sharing:delta_of_share",
        shock_note="On several assets, every member's spot and vol move, and correlation stays.",
    )
    for name, product in PRODUCTS.items()
}
