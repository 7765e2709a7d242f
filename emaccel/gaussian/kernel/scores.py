"""What a fitted mixture says of each row: its density, its label and its probabilities."""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel.blocks import BLOCK
from emaccel.kernel.compiling import inlined
from emaccel.kernel.cpu import LANES
from emaccel.kernel.shapes import Kernel, LogScales, Means, PerRow, Rows, Whiteners
from emaccel.kernel.simd import (
    at,
    exp2,
    filled,
    load,
    log,
    maximum,
    pointer_to,
    store,
    where_above,
)
from emaccel.kernel.workspaces import workspace

_WIDTH = 3
_LN2 = math.log(2)


@inlined
def score_rows(
    log_densities: Kernel,
    rows: Rows,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    densities: PerRow,
    labels: Any,
    shares: Any,
) -> None:
    """Fill those of `densities` (n,), `labels` (n,) and `shares` (n, k) that are not empty."""
    count, features = rows.shape
    components = len(log_scales)
    for memory in workspace((components + 2 * features + 4) * BLOCK):
        block = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        joint = at(block, features * BLOCK)
        scratch = at(joint, components * BLOCK)
        best, sums = at(scratch, BLOCK), at(scratch, 2 * BLOCK)
        for first in range(0, count, BLOCK):
            size = min(BLOCK, count - first)
            for i in range(BLOCK):
                row = at(pointer_to(rows), (first + min(i, size - 1)) * features)
                for a in range(features):
                    block[a * BLOCK + i] = row[a]
            log_densities(
                block,
                features,
                components,
                pointer_to(means),
                pointer_to(whiteners),
                pointer_to(log_scales),
                joint,
                scratch,
            )
            for i in range(0, BLOCK, _WIDTH * LANES):
                top, label = load(at(joint, i), LANES, _WIDTH), filled(0.0, _WIDTH)
                for j in range(1, components):
                    rival = load(at(joint, j * BLOCK + i), LANES, _WIDTH)
                    label = where_above(rival, top, filled(j + 0.0, _WIDTH), label)
                    top = maximum(top, rival)
                store(at(best, i), LANES, label)
                if len(densities) or len(shares):
                    total = filled(0.0, _WIDTH)
                    for j in range(components):
                        density = exp2(load(at(joint, j * BLOCK + i), LANES, _WIDTH) - top)
                        store(at(joint, j * BLOCK + i), LANES, density)
                        total = total + density
                    store(at(sums, i), LANES, 1.0 / total)
                    store(at(scratch, i), LANES, top * _LN2 + log(total))
            for i in range(size):
                if len(densities):
                    pointer_to(densities)[first + i] = scratch[i]
                if len(labels):
                    labels[first + i] = best[i]
                if len(shares):
                    out = at(pointer_to(shares), (first + i) * components)
                    for j in range(components):
                        out[j] = joint[j * BLOCK + i] * sums[i]
