"""The `hedgesim` command. Nothing here imports numba or pandas until a command runs."""
