"""Rebalancing rules: when, and how far, to trade toward the model's delta."""
