"""Look a market over for gaps, stale marks, jumps and arbitrage."""
