"""The passes over a user's parameters that `accelerate` makes at every call."""
