"""Formulas for products on several assets."""
