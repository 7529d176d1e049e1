"""From the prices of listed options to forwards and smoothed vol marks."""
