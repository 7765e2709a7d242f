"""The processor that the kernels are compiled for."""

from numba.core.registry import cpu_target

_, NAME, FEATURES = cpu_target.target_context.codegen().magic_tuple()

LANES = 8 if "+avx512f" in FEATURES else 4  # Numbers in a machine vector.
# A sum over points is spread over this many lanes on every processor, so that its bits are the
# same on all. One with narrower vectors takes the lanes in turns.
SUM_LANES = 8
