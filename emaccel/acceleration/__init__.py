"""A user's own EM or MM step: its parameters, its constraints, and `accelerate`."""
