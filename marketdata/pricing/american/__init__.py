"""American options: spot less the present value of its cash dividends is lognormal."""
