"""How markets name dates, tenors, strikes and FX quotes."""
