"""Instruments: how each is struck and marked."""
