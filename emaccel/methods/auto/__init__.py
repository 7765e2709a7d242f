"""emaccel's own method. docs/auto.md describes it.

In roots, a probability's unit is twice the root of its distribution's expected count. Its move is
measured against its root plus a small constant, and counts for less the less the data informs it.
Without that, a first step's distribution or a rare parent setting would always seem to move fast,
and would hold `auto` to plain steps. These constants were chosen on the families' studies, with the
seed 7.

On a user's own step, each parameter's unit is the largest size that it has had, but no more than 30
times the distance that it has moved, so the method is free of the user's units and offsets. Near a
bound the unit shrinks as the root of the gap. The loop then differs in three ways:

- The last 10 secants, or 30 in `accelerate`, are used as they are, as in Anderson's method. An
  older one counts for less, the further the run has moved since.
- A leap stands for a limited number of plain steps, which grows with each success. It goes at most
  a third of the way to the edge of the feasible set, which EM can hardly leave.
- With no objective, or where its changes are lost in rounding, a leap is judged by the length of
  the step after it.
"""
