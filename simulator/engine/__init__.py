"""The compiled event loop, and the Python that drives it."""
