"""What fitting is for every model: the search over starts, and the choice of a size."""
