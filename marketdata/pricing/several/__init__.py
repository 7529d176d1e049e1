"""Formulas for products on several assets."""

WORST, BEST = 1.0, -1.0  # the `side` of an option on the least or the greatest of several prices
