"""A grid over a scenario's keys."""
