"""A whole screening run of `auto`, with no interpreter between its passes.

This is `fitting.screening.screen` for a model whose pass is small. A family gives it a *space*: a
named tuple of all that its kernels need. The space holds points in `SLOTS` slots, and has:

- `thetas` (SLOTS, n), the points, and `raw` (n,), a vector that has no slot yet
- `memory`, which is `auto`'s
- `tolerance`, `steps_ahead` and `most_passes`, as in `fitting.screening`
"""

import math

from emaccel.kernel.compiling import inlined
from emaccel.kernel.pointers import add_multiple, copy
from emaccel.kernel.shapes import Kernel, Space, State
from emaccel.kernel.simd import pointer_to
from emaccel.methods.auto.kernel import control
from emaccel.methods.auto.kernel.control import BEGIN, CLOSE, LEAP, PLAIN
from emaccel.methods.auto.kernel.symmetric import MOVE

SLOTS = 4  # The accepted point and a trial, and the update of each.


@inlined
def run(
    place: Kernel,
    evaluate: Kernel,
    decide: Kernel,
    space: Space,
    state: State,
    bar: float,
    here: int,
) -> tuple[int, float, int]:
    """From the point in slot `here`. Gives the slot that it ends in, its objective and the passes.

    - `place(space, slot)` puts `space.raw` in a slot, and says whether it is feasible.
    - `evaluate(space, slot, update)` makes a pass. It gives the objective, and whether the update,
      which goes in a slot of its own, is feasible.
    - `decide(space, state, slot, update, gain)` is `symmetric.decide`, with `space.raw` as target.
    """
    update, trial, trial_update = here + 1, here + 2, here + 3
    raw, size = pointer_to(space.raw), len(space.raw)
    objective, is_feasible = evaluate(space, here, update)
    passes, state[0].task = 1, BEGIN
    if is_feasible:
        decide(space, state, here, update, objective - objective)
    while is_feasible and passes < space.most_passes:
        tolerance = max(space.tolerance, (bar - objective) / space.steps_ahead)
        if state[0].task == LEAP and state[0].promise < CLOSE * tolerance:
            state[0].task = PLAIN
        if state[0].task == LEAP:
            while not place(space, trial):
                share = control.shorten(state)
                if not share:
                    control.reject(state)
                    break
                copy(raw, pointer_to(space.thetas[update]), size)
                add_multiple(raw, pointer_to(space.memory[2][MOVE]), share, size)
        elif state[0].task != PLAIN:  # A leap that fell settles by its own update.
            trial, trial_update = trial_update, trial
        is_plain = state[0].task == PLAIN
        if is_plain:
            trial, update = update, trial
        reached, is_feasible = evaluate(space, trial, trial_update)
        passes, gain = passes + 1, reached - objective
        if is_plain and not (math.isfinite(gain) and abs(gain) >= tolerance):
            break
        if is_feasible:
            accepted = decide(space, state, trial, trial_update, gain)[0]
        else:
            # A leap can be given up, but nothing is left to do where EM's own update is infeasible.
            accepted, is_feasible = is_plain, not is_plain
            control.reject(state)
        if accepted:
            here, update, trial, trial_update = trial, trial_update, here, update
            objective = reached
    return here, objective, passes
