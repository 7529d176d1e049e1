"""Train a hedger on the engine's own paths. Only `fitting` imports PyTorch."""
