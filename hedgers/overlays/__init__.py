"""Hedges in options, swaps and futures."""
