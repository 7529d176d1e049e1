"""Many simulated paths through the one engine."""
