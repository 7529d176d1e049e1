"""Pricing formulas, as plain functions."""
