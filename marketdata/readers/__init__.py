"""Readers that turn files into ticks."""
