"""Try a plugin on made-up markets, for the faults that a backtest would hide."""
