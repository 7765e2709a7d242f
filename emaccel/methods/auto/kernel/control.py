"""The decisions of `auto`: which point to evaluate next, and whether to accept it.

A driver holds the points and makes the passes. It gives each point to `symmetric.decide` or
`secants.decide`, and gets back a `Decision`. All that is remembered between calls, apart from the
curvature, is in one record of the type `STATE`. docs/auto.md describes the method.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.shapes import Parameters, State

# The tasks. A long leap climbs the wall of a curved valley, and SETTLE brings it back down.
BEGIN = 0  # Tell the start.
PLAIN = 1  # Evaluate the EM update of the accepted point.
LEAP = 2  # Evaluate a point beyond that update.
SETTLE = 3  # Evaluate the EM update of a leap that lowered the objective.

FAST = 0.15  # While EM moves a parameter by more than this, in relative units, it is left alone.
REACH = 0.3  # No parameter goes further than this beyond its EM update, in relative units.
# A model's roots are sized against a cushion, so REACH would let a small one vanish in one leap.
REACH_IN_ROOTS = 0.05
GROW, SHRINK = 2.0, 0.3  # What a success and a failure do to the reach.
CLOSE = 1.5  # An EM step gains between a half and the whole of the squared slope.
FURTHEST = 1e10  # Plain steps that one leap can stand for.

# Whether the point is accepted, the next task, and about how much the next EM step would gain.
Decision = tuple[bool, int, float]

# A point's *slope* is its EM step in the curvature's units, where it is about the gradient.
STATE = np.dtype(
    [
        ("task", np.int64),
        ("most_reach", float),
        ("squared_slope", float),  # At the accepted point.
        ("is_fast", bool),  # Whether EM is fast there.
        ("leap_is_fast", bool),  # Whether EM is fast where the last leap landed.
        ("promise", float),  # About how much the next EM step would gain.
        ("gain_per_squared_slope", float),
        ("noise", float),  # A change of the objective under this says nothing.
        ("reach", float),
        ("leap_size", float),  # Of the whole quasi-Newton move, in relative units.
        ("share", float),  # How much of that move is tried.
        ("shortest", float),  # An infeasible leap is halved down to this size.
        ("rise", float),  # The gain since the leap began, as the slopes alone would have it.
        ("pair_count", np.int64),  # Pairs of a step and a fall that have been learnt.
        ("stretch", float),  # `symmetric`: the multiple of EM's step in unexplored directions.
        ("horizon", float),  # `secants`: how many plain steps a leap stands for, at most.
        ("steps_saved", float),  # `secants`: the last leap's length, in plain steps.
    ],
    align=True,
)
_RECORD = np.dtype((np.record, STATE))  # Its fields are attributes without the compiler too.


def new_state(most_reach: float = REACH) -> Any:
    """An array of the one record, which numba takes from Python far faster than a record."""
    states = np.zeros(1, _RECORD)
    states["most_reach"] = most_reach
    return states


@inner
def begin(state: State, is_fast: bool, shortest: float) -> None:
    state.task, state.is_fast, state.shortest = PLAIN, is_fast, shortest
    state.squared_slope, state.gain_per_squared_slope, state.noise = math.inf, 1.0, 0.0
    state.reach, state.horizon = state.most_reach, 4.0


@portable
def forgo(states: State) -> None:
    """Take a plain step in place of the leap that was planned.

    Only a plain step can end a run. So a driver calls this when the leap's promise is under `CLOSE`
    times the gain that would end it.
    """
    states[0].task = PLAIN


@inner
def aim(
    state: State,
    size: float,
    update: Parameters,
    move: Parameters,
    clearance: float,
    target: Parameters,
) -> None:
    """Choose the share to try of a quasi-Newton move of this size, or else a plain step.

    `target` gets the point that is `clearance` times that share of the move beyond the update.
    """
    if not 0 < size < math.inf:
        state.task, state.reach = PLAIN, SHRINK * state.reach
        return
    state.leap_size, state.share, state.rise = size, min(1.0, state.reach / size), 0.0
    stretch = clearance * state.share
    for a in range(len(target)):
        target[a] = update[a] + stretch * move[a]


@portable
def aim_from_python(
    states: State, size: float, update: Parameters, move: Parameters, target: Parameters
) -> int:
    aim(states[0], size, update, move, 1.0, target)
    return states[0].task


@portable
def shorten(states: State) -> float:
    """The share to try after an infeasible one, or 0 if that was already the shortest."""
    state = states[0]
    if not state.share * state.leap_size > state.shortest:
        return 0.0
    state.share /= 2
    return state.share


@portable
def reject(states: State) -> None:
    """Give up a leap whose point or update is unusable."""
    _give_up(states[0])


@inner
def _give_up(state: State) -> None:
    state.task, state.reach = PLAIN, SHRINK * (state.share * state.leap_size)
    state.horizon = max(2.0, min(state.horizon, 1e3) / 8)


@inner
def judge(state: State, gain: float, squared_slope: float, is_fast: bool, rise: float) -> bool:
    """Whether to accept the point that was evaluated, which gains this over the accepted one."""
    if state.task == PLAIN:
        state.promise = math.inf
    else:
        state.rise += rise
        if not abs(gain) >= state.noise:
            # The slopes must decide. One that grows may be leaving a plateau, unless it doubles.
            gain = state.squared_slope * (4.0 if state.rise >= 0 else 1.0) - squared_slope
        if not gain >= 0:
            if state.task == LEAP:
                state.task, state.leap_is_fast = SETTLE, is_fast
            else:
                _give_up(state)
            return False
        state.reach = min(
            state.most_reach, max(state.reach, GROW * (state.share * state.leap_size))
        )
        state.promise = state.gain_per_squared_slope * squared_slope
        # A leap that had to be shortened points the wrong way, and cutting each one short would jam
        # the run against a constraint. One with a nearer horizon follows EM's own path.
        if state.share == 1:
            state.horizon = min(FURTHEST, 3 * state.horizon)
        else:
            state.horizon = max(2.0, min(state.horizon, 4 * state.share * state.steps_saved))
    state.squared_slope, state.is_fast = squared_slope, is_fast
    # A fast EM is still choosing its optimum, and leaps then lead to worse ones.
    state.task = PLAIN if is_fast else LEAP
    return True
