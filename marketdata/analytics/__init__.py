"""Measures of a market that need no strategy."""
