"""The kernels of hedges beyond spot: overlays, proxies and futures."""
