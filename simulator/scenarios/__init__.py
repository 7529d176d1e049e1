"""What to run, as objects and as TOML."""
