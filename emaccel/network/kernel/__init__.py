"""The compiled pass."""
