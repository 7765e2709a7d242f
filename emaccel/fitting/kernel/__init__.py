"""The compiled part of a search, for any family."""
