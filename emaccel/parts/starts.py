"""Starting points for a model of parts: its M-steps on shares that are given, or are drawn."""

import numpy as np

from emaccel.methods.problem import Array
from emaccel.parts.kernel.newton import UPDATE
from emaccel.parts.problem import PartsProblem

ROUNDS = 3  # Of M-steps, since a Newton step or a missing cell leaves one short of its maximum.
SMOOTHING = 0.05  # The share of each distribution that is spread evenly, so that none has a zero.
BACKGROUND = (
    0.1  # The weight of all the rows in a random group, over that of the rows drawn for it.
)


def estimate(problem: PartsProblem, shares: Array) -> Array:
    """The vector that suits each row's weighted share (rows, k) in each group."""
    lengths, n = np.diff(problem.edges), problem.probabilities
    even = (1 / lengths).repeat(lengths)
    theta = np.append(even, np.zeros(problem.size - n))
    for block in problem.blocks:
        block.begin(theta)
    problem.table[:] = shares.T
    for _ in range(ROUNDS):
        step = problem.new_step()
        problem.structure.assume(theta, problem.table, step)
        problem.maximise(theta, step)
        theta = step.out[UPDATE]
    theta[:n] += SMOOTHING * (even - theta[:n])
    return theta


def random_start(problem: PartsProblem, generator: np.random.Generator) -> Array:
    """Each group is fitted to a few random rows, and covariates do not yet act.

    Rows begin in each group with the same chance. A chain stays with a chance of at least a half.
    """
    form, k, weights = problem.form, problem.components, problem.weights
    odds = weights / problem.observations
    drawn = len(form.term_names(form.roles.predictors)) + len(form.roles.gaussian) + 1
    shares = np.tile(BACKGROUND * drawn * odds, (k, 1))
    for group in shares:
        np.add.at(group, generator.choice(len(odds), drawn, p=odds), 1)
    theta, chances = estimate(problem, shares.T), np.full(k, 1 / k)
    if form.is_chain:
        chances = (np.eye(k) + generator.dirichlet(np.ones(k), k)) / 2
    problem.structure.chances.set_to(chances, theta)
    return theta
