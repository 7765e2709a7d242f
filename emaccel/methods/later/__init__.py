"""Published accelerators that the paper does not compare."""
