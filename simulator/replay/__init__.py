"""The Python side of a run: it drives the engine and collects its output."""
