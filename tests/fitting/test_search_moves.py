"""The moves of the searches for states, classes and networks, each from a model that is stuck."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from emaccel import HMM, Network
from emaccel.fitting.frames import Given
from emaccel.fitting.plan import make_plan
from emaccel.fitting.search import Landscape, SizeSearch, Trial, search
from emaccel.hmm.fitting import ChainFitter
from emaccel.hmm.poisson import Poisson
from emaccel.hmm.reading import from_python
from emaccel.network.classes import ClassFitter
from emaccel.network.counting import table_from
from emaccel.network.fitting import NetworkFitter

PLAN = make_plan("auto", 1e-5, 1000, starts=2)


def chain(rates):
    k = len(rates)
    return HMM.poisson(np.full(k, 1 / k), 0.9 * np.eye(k) + 0.1 / k, rates)


def chain_case():
    table, blank = from_python(Given(chain([2, 60, 120]).sample(600, 0)), Poisson, "full")
    models = [[2, 60, 120], [2, 2, 90], [2, 90], [2, 2, 60, 120]]
    landscape = ChainFitter(table, blank).landscape(4, PLAN)
    return landscape, *(landscape.packed(x.transitions, x.emissions) for x in map(chain, models))


def class_case():
    generator = np.random.default_rng(0)
    profiles = np.array([[0.03] * 24, [0.97] * 24, [0.97] * 18 + [0.03] * 6])
    answers = generator.random((600, 24)) < profiles[np.arange(600) % 3]
    landscape = ClassFitter(table_from(Given(pd.DataFrame(answers * 1))), 0.0).landscape(4, PLAN)

    def model(*rows):
        yes = np.array([profiles[list(each)].mean(axis=0) for each in rows])
        both = np.stack([1 - yes, yes], axis=2).reshape(len(rows), -1)
        return landscape._model(np.full(len(rows), 1 / len(rows)), both)

    best, stuck = model([0], [1], [2]), model([0], [0], [1, 2])
    return landscape, best, stuck, model([0], [1, 2]), model([0], [0], [1], [2])


@pytest.mark.parametrize("case", [chain_case, class_case])
@pytest.mark.parametrize("move", ["moves", "grown", "shrunk"])
def test_merging_and_splitting_reach_the_best_model(case, move):
    landscape, *models = case()
    best, stuck, fewer, more = (landscape.screen(model, -np.inf) for model in models)
    assert stuck.score < best.score - 50
    origin = {"moves": stuck, "grown": fewer, "shrunk": more}[move].model
    proposals = getattr(landscape, move)(origin, np.random.default_rng(0))
    assert max(landscape.screen(x, -np.inf).score for x in islice(proposals, 4)) > best.score - 1


def test_a_chains_moves_free_a_transition_that_is_stuck_at_zero():
    landscape, *_ = chain_case()
    model = HMM.poisson([1, 0], [[1, 0], [0.5, 0.5]], [2, 90])
    stuck = landscape.packed(model.transitions, model.emissions)
    moves = islice(landscape.moves(stuck, np.random.default_rng(0)), 2)
    assert any((x.theta[6:] == stuck.theta[6:]).all() and x.theta.min() > 0 for x in moves)


def test_a_networks_move_wakes_a_hidden_node_that_tells_nothing():
    states = {node: ["no", "yes"] for node in "hpqr"}
    tables = {"h": [0.6, 0.4]} | {node: [[0.9, 0.1], [0.2, 0.8]] for node in "pqr"}
    network = Network(states, dict.fromkeys("pqr", ("h",)), tables)
    table = table_from(Given(network.sample(500, 0).drop(columns="h")), network)
    landscape = NetworkFitter(table, network, 0.0, False).landscape(0, PLAN)
    generator = np.random.default_rng(0)
    start = landscape.start(0, 0, None, generator)
    stuck = landscape.screen(start._replace(theta=np.full(len(start.theta), 0.5)), -np.inf)
    assert (
        landscape.screen(next(landscape.moves(stuck.model, generator)), -np.inf).score
        > stuck.score + 50
    )


class Ladder(Landscape):
    """A model is its size and its score. A start scores 0, and each kind of move adds its gain."""

    def __init__(self, **gains):
        self.gains = gains

    def start(self, size, index, leader, generator):
        return size, 0.0

    def screen(self, model, bar):
        return Trial(model, model[1], 1)

    def patience(self, size):
        return 1

    def moves(self, model, generator):
        return iter([(model[0], self.gains.get("moves", 0.0))])

    def grown(self, model, generator):
        return iter([(model[0] + 1, self.gains.get("grown", 0.0))])

    def shrunk(self, model, generator):
        return iter([(model[0] - 1, self.gains.get("shrunk", 0.0))])


@pytest.mark.parametrize("move", ["moves", "grown", "shrunk"])
def test_the_search_tries_each_kind_of_move(move, monkeypatch):
    monkeypatch.setattr(SizeSearch, "polish", lambda self: None)
    assert search(Ladder(**{move: 50.0}), [2, 3, 4], PLAN)[3].leader == (3, 50.0)
