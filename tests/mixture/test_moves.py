"""Each move of the mixture's search, on a problem that only it solves in a few tries."""

from itertools import islice

import numpy as np
import pytest

from emaccel.fitting.plan import make_plan
from emaccel.mixture.fitter import MixtureFitter
from emaccel.mixture.groups import describe, members
from emaccel.mixture.kernel.moves import BEST_CUT, BETWEEN, CORE, RESAMPLE
from emaccel.mixture.search.moves import Moves
from emaccel.tabular.table import Table


class Search:
    """A landscape, and its models of given groupings of the rows."""

    def __init__(self, data, covariance="full"):
        self.fitter = MixtureFitter(Table.of(data), covariance, False)
        self.landscape = self.fitter.landscape(6, make_plan("auto", 1e-5, 1000))
        self.generator = np.random.default_rng(0)

    def model(self, labels):
        points = self.fitter.points
        groups = members(np.asarray(labels), max(labels) + 1)
        rows, independent = points.data - points.origin, self.fitter.terms.kind.independent
        return describe(rows, np.ones(len(rows)), groups, independent).vector()

    def screened(self, model):
        return self.landscape.screen(model, -np.inf)

    def best_of(self, models, tries):
        return max(self.screened(model).score for model in islice(models, tries))


def blobs(centres, rows=80):
    labels = np.arange(len(centres)).repeat(rows)
    noise = np.random.default_rng(1).standard_normal((len(labels), len(centres[0])))
    return np.array(centres, float)[labels] + noise, labels


def test_a_swap_takes_a_spare_component_to_a_pair_of_groups():
    data, truth = blobs([[0, 0], [40, 0], [40, 9]])
    search = Search(data)
    stuck = search.screened(search.model(np.where(truth, 2, data[:, 0] > 0)))
    best = search.screened(search.model(truth)).score
    assert stuck.score < best - 30
    assert search.best_of(search.landscape.moves(stuck.model, search.generator), 1) > best - 1


def test_growing_splits_the_pair_and_shrinking_removes_the_spare():
    data, truth = blobs([[0, 0], [40, 0], [40, 9]])
    search = Search(data)
    best = search.screened(search.model(truth)).score
    fewer = search.screened(search.model(truth.clip(0, 1))).model
    more = search.screened(search.model(np.where(truth, truth + 1, data[:, 0] > 0))).model
    assert search.best_of(search.landscape.grown(fewer, search.generator), 1) > best - 1
    assert search.best_of(search.landscape.shrunk(more, search.generator), 1) > best - 1


def slanted_sheets(generator):
    """Two groups that only the axis of least kurtosis parts."""
    truth = np.arange(400) % 2
    data = generator.standard_normal((400, 8)) * [0.1, 9, 6, 5, 5, 5, 5, 5] + np.outer(
        truth, np.eye(8)[0]
    )
    return data @ np.linalg.qr(generator.standard_normal((8, 8)))[0], truth


def slanted_outliers(generator):
    """A few rows off a thin sheet, which the way to the farthest row shows."""
    truth = (np.arange(400) < 12) * 1
    data = generator.standard_normal((400, 8)) * [0.1, 9, 6, 5, 5, 5, 5, 5] + np.outer(
        truth, 2 * np.eye(8)[0]
    )
    return data @ np.linalg.qr(generator.standard_normal((8, 8)))[0], truth


def inner_stretch(generator):
    """A tight group in the middle of one column."""
    truth = (np.arange(400) < 120) * 1
    return np.where(truth, 0.02, 1)[:, None] * generator.standard_normal((400, 1)), truth


def dense_ball(generator):
    """A tight group that is inside a wide one along every line."""
    truth = (np.arange(500) < 120) * 1
    return np.where(truth, 0.2, 1)[:, None] * generator.standard_normal((500, 6)), truth


@pytest.mark.parametrize("draw", [slanted_sheets, slanted_outliers, inner_stretch, dense_ball])
def test_the_best_cut_finds_a_hidden_group(draw):
    data, truth = draw(np.random.default_rng(0))
    search = Search(data)
    survey = search.landscape._survey(search.model(0 * truth))
    inside, truth = survey.cuts().inside, truth[data[:, 0].argsort()] == 1  # The sample is sorted.
    # A cut that misses the group misplaces at least as many rows as the smaller group has.
    smaller = min(truth.sum(), (~truth).sum())
    assert min((inside != truth).sum(), (inside == truth).sum()) < 0.5 * smaller


def recipes(search, model, resample=False):
    moves, made = Moves(search.landscape._survey(model), search.generator, 1), []
    moves._made = lambda model, recipes: recipes
    made += islice(moves.swaps(resample), 60)
    return made


def test_the_swaps_use_every_way_and_resample_only_where_rows_are_scarce(monkeypatch):
    data, truth = blobs([[0, 0], [9, 0], [0, 9]])
    search = Search(data)
    assert {x[0] for x in recipes(search, search.model(truth))} == {BEST_CUT, BETWEEN, CORE}
    asked = []
    monkeypatch.setattr(Moves, "swaps", lambda self, resample: asked.append(resample) or iter(()))
    for rows in (data, np.tile(data, 6) + np.random.default_rng(0).random((240, 12))):
        search = Search(rows)
        list(search.landscape.moves(search.model(truth), search.generator))
    assert asked == [False, True]


def made_by(search, labels, recipe):
    survey = search.landscape._survey(model := search.model(labels))
    vector = survey.grouped.moved(model, max(labels) + 1, np.array([recipe]), survey.cuts().inside)
    return search.landscape._groups(vector[0]), survey


def test_a_random_split_parts_two_rows_and_a_core_sits_on_one():
    data, truth = blobs([[0, 0], [0, 9], [60, 0]])
    search, labels = Search(data), truth // 2
    rows = search.landscape._rows
    centres = np.array([[0, 0], [0, 9]]) - search.fitter.points.origin
    low, high = (np.abs(rows - centre).sum(axis=1).argmin() for centre in centres)
    between, survey = made_by(search, labels, (BETWEEN, 0, 1, low, high))
    assert abs(between.means[0, 1] - between.means[1, 1]) == pytest.approx(9, abs=1)
    core = made_by(search, labels, (CORE, 0, 1, low, high))[0]
    assert (core.means[1] == rows[low]).all() and core.sizes.sum() == 160
    assert core.spreads[1] == pytest.approx(0.1 * survey.model.spreads[0])


def test_resampling_frees_a_row_that_a_component_overfits():
    generator = np.random.default_rng(0)
    truth = np.arange(120) % 2
    search = Search(generator.standard_normal((120, 24)) + 1.5 * truth[:, None])
    stuck = search.screened(search.model(np.where(np.arange(120) < 16, 1 - truth, truth)))
    survey = search.landscape._survey(stuck.model)
    table = np.array([(RESAMPLE, seed, 0, 0, 0) for seed in range(10)])
    models = survey.grouped.moved(stuck.model, 2, table, survey.cuts().inside)
    assert search.best_of(iter(models), 10) > stuck.score + 5
