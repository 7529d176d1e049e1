"""Seeded workloads that time the engine beside baselines doing the same work."""
