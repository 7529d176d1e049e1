"""Compile users' plugins with numba."""
