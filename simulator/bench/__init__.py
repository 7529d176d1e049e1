"""Seeded workloads that time the engine beside yardsticks doing the same work."""
