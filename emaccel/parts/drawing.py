"""Rows that are drawn from a model of parts, at given covariates and predictors."""

import numpy as np

from emaccel.fitting.checks import as_offsets
from emaccel.methods.problem import Array
from emaccel.parts.model import PartsModel
from emaccel.parts.structures import with_covariates_filled
from emaccel.tabular.table import Mixed

LARGEST_RATE = 2.0**52


def draw_values(model: PartsModel, like: Mixed, generator: np.random.Generator) -> Array:
    """The values of `like`, with every fitted cell drawn afresh."""
    form, roles, values = model.form, model.form.roles, like.values.copy()
    groups, rows = _groups(model, like, generator), np.arange(len(values))
    terms = np.nan_to_num(form.design(roles.predictors, like))
    numbers, d = model.means_at(terms)[groups, :, rows], len(roles.gaussian)
    if d:
        numbers[:, :d] += model.residuals().draw(groups, generator)
    numbers[:, d:] = generator.poisson(numbers[:, d:].clip(max=LARGEST_RATE))
    answers = (model.tables[name][groups].T for name in roles.categorical)
    cells = [*numbers.T, *(_outcomes(x, generator.random(len(rows))) for x in answers)]
    values[:, [like.columns.index(name) for name in roles.fitted]] = np.transpose(cells)
    return values


def _outcomes(chances: Array, marks: Array) -> np.ndarray:
    """From chances (..., outcomes, rows), and a uniform mark for each row."""
    return np.asarray((chances.cumsum(axis=-2)[..., :-1, :] < marks).sum(axis=-2))


def _groups(model: PartsModel, like: Mixed, generator: np.random.Generator) -> np.ndarray:
    form, rows = model.form, len(like.values)
    chances = model.chances_at(form.design(form.roles.covariates, with_covariates_filled(like)))
    drawn = _outcomes(chances, generator.random(rows))
    if not form.is_chain:
        return drawn
    starts = as_offsets(like.lengths, rows)[:-1]
    firsts = _outcomes(model.initial[:, None], generator.random(len(starts)))
    first_at, following = dict(zip(starts.tolist(), firsts.tolist(), strict=True)), drawn.tolist()
    path: list[int] = []
    for t in range(rows):
        path.append(first_at[t] if t in first_at else following[path[-1]][t - 1])
    return np.array(path)
