"""Constant probabilities. They lead the vector, and `edges` says where each distribution begins.

The E-step leaves each entry's expected count in the row `UPDATE` of `out`.
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place
from emaccel.kernel.distributions import LEAST, UNSEEN
from emaccel.kernel.shapes import Integers, Parameters
from emaccel.parts.kernel.newton import COUNT, GRADIENT, LEAST_COUNT, UPDATE


@in_place
def is_feasible(theta: Parameters, probabilities: int) -> bool:
    feasible = True
    for p in range(len(theta)):
        feasible &= abs(theta[p]) < math.inf and (p >= probabilities or theta[p] >= 0)
    return feasible


@in_place
def tidy(theta: Parameters, edges: Integers, floors: Any, clean: Parameters) -> None:
    """Copy the vector with each parameter at least at its floor, and each distribution's sum 1."""
    for p in range(len(theta)):
        clean[p] = max(theta[p], floors[p])
    for row in range(len(edges) - 1):
        total = 0.0
        for p in range(edges[row], edges[row + 1]):
            total += clean[p]
        for p in range(edges[row], edges[row + 1]):
            clean[p] = max(clean[p] / total, LEAST)


@in_place
def maximise(
    theta: Parameters, edges: Integers, extra: Any, floors: Any, factors: Any, out: Any
) -> float:
    """The last M-step, which also holds every update to its floor. Gives the log prior.

    `extra` has a prior's counts. Each probability is a block of its own in `factors`.
    """
    log_prior = 0.0
    for row in range(len(edges) - 1):
        first, end, total, mean_slope = edges[row], edges[row + 1], 0.0, 0.0
        for p in range(first, end):
            out[UPDATE, p] += extra[p]
            total += out[UPDATE, p]
            mean_slope += out[UPDATE, p] / theta[p] / (end - first)
            if extra[p]:
                log_prior += extra[p] * math.log(theta[p])
        for p in range(first, end):
            out[GRADIENT, p], out[COUNT, p] = out[UPDATE, p] / theta[p] - mean_slope, total
            out[UPDATE, p] = out[UPDATE, p] / total if total > UNSEEN else theta[p]
            factors[p] = math.sqrt((total + LEAST_COUNT) / theta[p])
    for p in range(len(theta)):
        if out[UPDATE, p] < floors[p]:
            out[UPDATE, p] = floors[p]
            if p >= edges[-1] and theta[p] <= floors[p]:
                out[GRADIENT, p] = 0.0
    return log_prior


@in_place
def add_answer_logs(codes: Any, firsts: Any, theta: Parameters, logs: Any, table: Any) -> None:
    """`codes` (items, n) has the answers, with a missing one after the last.

    Each item's probabilities (k, answers) begin at its entry in `firsts`. `logs` is for work.
    """
    k, n = table.shape
    for item in range(len(codes)):
        answers, given = (firsts[item + 1] - firsts[item]) // k, codes[item]
        logs[answers] = 0.0
        for j in range(k):
            for answer in range(answers):
                logs[answer] = math.log(theta[firsts[item] + j * answers + answer])
            row = table[j]
            for i in range(n):
                row[i] += logs[given[i]]


@in_place
def count_answers(codes: Any, firsts: Any, table: Any, sums: Any, out: Any) -> None:
    k, n = table.shape
    for item in range(len(codes)):
        answers, given = (firsts[item + 1] - firsts[item]) // k, codes[item]
        for j in range(k):
            for answer in range(answers + 1):
                sums[answer] = 0.0
            row = table[j]
            for i in range(n):
                sums[given[i]] += row[i]
            for answer in range(answers):
                out[UPDATE, firsts[item] + j * answers + answer] = sums[answer]
