"""Instruments: how each is resolved and marked."""
