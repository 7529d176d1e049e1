"""Lenses, each of which splits P&L into components that add up to it."""
