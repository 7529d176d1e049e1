"""The league: any hedger among the built-ins, on a fixed suite."""
