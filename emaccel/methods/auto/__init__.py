"""emaccel's own method. docs/auto.md describes it."""
