"""`auto` as a compiled ask-and-tell step: its decisions, and its two models of curvature."""
