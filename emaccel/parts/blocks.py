"""Blocks of columns on given rows. Within a group the blocks are independent, so their logs add."""

import math

import numpy as np

from emaccel.kernel.algebra import exp, log
from emaccel.methods.problem import Array
from emaccel.parts.form import Arrays, Form
from emaccel.parts.kernel import poisson, tables
from emaccel.parts.units import Basis
from emaccel.parts.vector import Places, Step
from emaccel.tabular.table import Mixed

LOWEST_LOG_RATE = -40.0  # A constant rate of 0 is held here.


class Block:
    def add_logs(self, theta: Array, table: Array) -> None:
        """Add each row's log-density in each group to `table` (k, rows)."""
        raise NotImplementedError

    def maximise(self, theta: Array, table: Array, step: Step) -> None:
        """The M-step, from the rows' weighted shares in `table`."""
        raise NotImplementedError

    def pack(self, arrays: Arrays, theta: Array) -> None:
        """Write a model's arrays in this block's places."""
        raise NotImplementedError

    def unpack(self, theta: Array) -> Arrays:
        raise NotImplementedError

    def begin(self, theta: Array) -> None:
        """Move its places from 0 to where M-steps can best begin, if that is elsewhere."""


class AnswerBlock(Block):
    """Categorical columns."""

    def __init__(self, form: Form, table: Mixed, k: int, places: Places, prior: float) -> None:
        self._names, self._k = form.roles.categorical, k
        self.levels = np.array([len(form.levels[name]) for name in self._names])
        self._slices = [places.distributions(k, int(count), prior) for count in self.levels]
        self._firsts = np.array([*(at.start for at in self._slices), places.size])
        codes = np.fmin(table.cells(self._names), self.levels).T  # A missing answer comes last.
        self.codes, self._work = (
            np.array(codes, np.uint32, order="C"),
            np.empty(max(self.levels) + 1),
        )

    def add_logs(self, theta: Array, table: Array) -> None:
        tables.add_answer_logs(self.codes, self._firsts, theta, self._work, table)

    def maximise(self, theta: Array, table: Array, step: Step) -> None:
        tables.count_answers(self.codes, self._firsts, table, self._work, step.out)

    def pack(self, arrays: Arrays, theta: Array) -> None:
        for name, at in zip(self._names, self._slices, strict=True):
            theta[at] = arrays["tables"][name].ravel()

    def unpack(self, theta: Array) -> Arrays:
        pairs = zip(self._names, self._slices, strict=True)
        return {"tables": {name: theta[at].reshape(self._k, -1).copy() for name, at in pairs}}


class CountBlock(Block):
    """Poisson columns, whose log rates are linear in the predictors."""

    def __init__(self, form: Form, table: Mixed, k: int, places: Places, basis: Basis) -> None:
        self._basis, self._terms = basis, basis.terms(form.design(form.roles.predictors, table))
        self._reaches = abs(self._terms).max(axis=1)
        cells = table.cells(form.roles.counts).T
        self._counts = np.ascontiguousarray(np.nan_to_num(cells, nan=-1))
        self._shape = k, d, q = k, len(cells), len(self._terms)
        self._at = places.blocks(k * d, q, LOWEST_LOG_RATE if q == 1 else -np.inf)
        self._log_factorials = np.zeros(cells.shape[1])
        for column in self._counts:
            values, which = np.unique(column.clip(0), return_inverse=True)
            self._log_factorials += np.array([math.lgamma(x + 1) for x in values])[which]
        self._work, self._moments = np.empty((3, cells.shape[1])), np.empty((q, q))

    def add_logs(self, theta: Array, table: Array) -> None:
        data = (self._terms, self._counts, self._log_factorials)
        poisson.add_logs(theta, self._at.start, *data, self._work, table)

    def maximise(self, theta: Array, table: Array, step: Step) -> None:
        data = (self._terms, self._reaches, self._counts, table)
        poisson.maximise(theta, self._at.start, *data, self._work, self._moments, *step)

    def pack(self, arrays: Arrays, theta: Array) -> None:
        if "rates" in arrays:
            theta[self._at] = log(arrays["rates"] + 1e-300).ravel()
        else:
            theta[self._at] = self._basis.from_users(arrays["rate_coefficients"]).ravel()

    def unpack(self, theta: Array) -> Arrays:
        own = theta[self._at].reshape(self._shape)
        if len(self._terms) == 1:
            return {"rates": exp(own[..., 0])}
        return {"rate_coefficients": self._basis.to_users(own)}

    def begin(self, theta: Array) -> None:
        means = (self._counts.clip(0).sum(axis=1) + 0.5) / ((self._counts >= 0).sum(axis=1) + 1)
        theta[self._at].reshape(self._shape)[..., 0] = log(means)
