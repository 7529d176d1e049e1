"""The built-in exotic options. Each is an `Instrument`, found by entry point like anyone's."""
