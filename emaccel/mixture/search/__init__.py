"""The search for the best mixture: its starts, its moves, and how it ranks fits."""
