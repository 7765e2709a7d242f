"""The types and shapes of the kernels' arguments. numba ignores them, so they are for readers.

Numbers are float64 in C order. A function that Python calls gets arrays. A helper gets an array or
a pointer to its first element, and then takes the sizes as arguments.

There are k components or states, d features, and n parameters. A block has BLOCK points.
"""

from typing import Annotated, Any, TypeAlias

Vector: TypeAlias = Annotated[Any, "(any,)"]
Matrix: TypeAlias = Annotated[Any, "(any, any)"]
Integers: TypeAlias = Annotated[Any, "(any,) of int"]
Scratch: TypeAlias = Annotated[Any, "room for work, whose contents mean nothing to the caller"]
Kernel: TypeAlias = Annotated[Any, "another compiled function"]

# Any model
Parameters: TypeAlias = Annotated[Any, "(n,): a model's parameters, or a change of them"]
Bounds: TypeAlias = Annotated[Any, "(2, n): the lower bounds and the upper ones"]
Rows: TypeAlias = Annotated[Any, "(rows, d): the data"]
PerRow: TypeAlias = Annotated[Any, "(rows,)"]
PerFeature: TypeAlias = Annotated[Any, "(d,)"]
PerGroup: TypeAlias = Annotated[Any, "(k,)"]

# Gaussians. A mixture's parameters are its weights (k), its means (k, d), and then its covariances.
Means: TypeAlias = Annotated[Any, "(k, d)"]
Whitener: TypeAlias = Annotated[Any, "(d, d): BITS times the inverse Cholesky factor, or (d,)"]
Whiteners: TypeAlias = Annotated[Any, "(k, d, d), or (k, d) for variances"]
LogScales: TypeAlias = Annotated[Any, "(k,): log2 of each weight times its density's peak"]
Block: TypeAlias = Annotated[Any, "(d, BLOCK): some points, with a feature to a row"]
Blocks: TypeAlias = Annotated[Any, "(blocks, d, BLOCK)"]
Densities: TypeAlias = Annotated[
    Any, "(k, BLOCK): log2 of each weight times density, at each point"
]
Responsibilities: TypeAlias = Annotated[Any, "(k, BLOCK): the paper's h, times the points' weights"]
Totals: TypeAlias = Annotated[
    Any, "(chunks, any): the sums of a pass, a row for each chunk of data"
]

# Hidden Markov models. A vector of k states is padded to `width`.
ChainRows: TypeAlias = Annotated[Any, "(1 + width, width): the first state's chances, then each's"]
Likelihoods: TypeAlias = Annotated[Any, "(steps or symbols, k), which become the posteriors"]
Forward: TypeAlias = Annotated[Any, "(steps, k): the forward recursion's values"]
Offsets: TypeAlias = Annotated[Any, "(sequences + 1,) of int: where each begins, and the last ends"]

# `auto`, and the runs that drive it from compiled code
State: TypeAlias = Annotated[Any, "one record of `control.STATE`, or an array of that one"]
CurvatureMemory: TypeAlias = Annotated[Any, "the tuple that `new_memory` gives"]
Space: TypeAlias = Annotated[Any, "a named tuple of all that a screening run needs"]

# The emitters of LLVM instructions
Builder: TypeAlias = Annotated[Any, "llvmlite's IRBuilder"]
Context: TypeAlias = Annotated[Any, "numba's typing or target context"]
Signature: TypeAlias = Annotated[Any, "numba's signature of the call"]
