"""Simulated markets, which emit ordinary ticks."""
