"""Products on several assets. Each is traded on a group, and hedged in its members."""
