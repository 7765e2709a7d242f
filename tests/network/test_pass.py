"""The pass, against brute force, pyAgrum and finite differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import by_brute_force, random_network, with_holes
from scipy.special import logsumexp

from emaccel import InputError, Network, fit_network
from emaccel.network.problem import NetworkProblem, Rows

pytestmark = pytest.mark.filterwarnings("ignore::emaccel.FitWarning")


@given(st.integers(2, 8), st.floats(0, 0.8), st.sampled_from([0, 0.5]), st.integers(0, 999))
def test_random_networks_by_brute_force(nodes, density, prior, seed):
    rng = np.random.default_rng(seed)
    network, weights = random_network(rng, nodes, density), rng.uniform(0.5, 2, 40)
    frame = with_holes(network, 40, 0.4, seed).drop(columns="n0")
    totals, shares, counts = by_brute_force(network, frame, weights)
    assert network.log_likelihood(frame, weights) == pytest.approx(
        weights @ np.log(totals), rel=1e-12
    )
    some = frame.notna().any(axis=1).to_numpy()  # A row with no cells is left out of a fit.
    counts = by_brute_force(network, frame[some], weights[some] / weights[some].mean())[2]
    found = fit_network(frame, network, "EM", network, 0, 2, sample_weight=weights, prior=prior)
    for node, count in counts.items():
        np.testing.assert_allclose(network.posteriors(frame, node), shares[node], atol=1e-12)
        sums = (count + prior).sum(axis=-1, keepdims=True)
        expected = np.where(sums > 0, (count + prior) / (sums + 1e-300), network.tables[node])
        np.testing.assert_allclose(found.model.tables[node], expected, atol=1e-12)


@pytest.mark.parametrize("prior", [0, 2])
def test_the_gradient_is_the_finite_difference(prior):
    rng = np.random.default_rng(0)
    network = random_network(rng, 7)
    rows = Rows(network.encode(with_holes(network, 200, 0.3)))
    problem = NetworkProblem(network.structure, rows, prior=prior)
    theta, step = (
        problem.tables.pack(list(network.tables.values())),
        rng.normal(size=problem.tables.size),
    )
    step = 1e-6 * theta * (step - problem.tables.sums(theta * step))
    ends = [problem.evaluate(theta + x).objective for x in (step, -step)]
    assert (ends[0] - ends[1]) / 2 == pytest.approx(
        problem.evaluate(theta).gradient @ step, rel=1e-4
    )


def test_asia_is_pyagrums(real_data, tmp_path):
    import pyagrum

    network = Network.read(real_data / "networks" / "asia.bif")
    frame, theirs = (
        with_holes(network, 60, 0.3),
        pyagrum.loadBN(str(real_data / "networks" / "asia.bif")),
    )
    total, counts = 0.0, 0.0
    for row, own in zip(frame.to_dict("records"), network.posteriors(frame, "lung"), strict=True):
        engine = pyagrum.LazyPropagation(theirs)
        engine.addJointTarget({"bronc", "either", "dysp"})
        engine.setEvidence({node: x for node, x in row.items() if isinstance(x, str)})
        total += np.log(engine.evidenceProbability())
        np.testing.assert_allclose(own, engine.posterior("lung").toarray(), atol=1e-6)
        joint = engine.jointPosterior({"bronc", "either", "dysp"})
        counts = counts + joint.reorganize(["dysp", "either", "bronc"]).toarray()
    assert network.log_likelihood(frame) == pytest.approx(total, rel=1e-6)
    update = fit_network(frame, network, "EM", network, 0, 2).model.tables["dysp"]
    np.testing.assert_allclose(update, counts / counts.sum(axis=-1, keepdims=True), atol=1e-5)


def test_two_thousand_items_that_first_say_one_class_and_then_the_other():
    items = [f"q{i}" for i in range(2000)]
    tables = dict.fromkeys(items, ((0.9, 0.1), (0.1, 0.9))) | {"c": [0.5, 0.5]}
    network = Network(dict.fromkeys(["c", *items], "ab"), dict.fromkeys(items, "c"), tables)
    frame = pd.DataFrame([["a"] * 900 + ["b"] * 1100, ["a"] * 1000 + ["b"] * 1000], columns=items)
    joint = np.log(0.5) + np.array([[900, 1100], [1000, 1000]]) @ np.log([[0.9, 0.1], [0.1, 0.9]])
    assert network.log_likelihood(frame) == pytest.approx(logsumexp(joint, axis=1).sum(), rel=1e-12)
    np.testing.assert_allclose(network.posteriors(frame, "c"), [[0, 1], [0.5, 0.5]], atol=1e-9)


def test_threads_change_no_bit():
    network = random_network(np.random.default_rng(1), 20, 0.15)
    frame = with_holes(network, 4000, 0.3)
    fits = [fit_network(frame, network, "auto", network, 0, 10, threads=n) for n in (1, 2, 5)]
    assert len({fit.trace.tobytes() + fit.model.tables["n3"].tobytes() for fit in fits}) == 1


def test_a_tree_that_is_too_large_is_refused():
    states = {f"{i},{j}": "abc" for i in range(20) for j in range(20)}
    parents = {
        f"{i},{j}": [f"{i - 1},{j}", f"{i},{j - 1}"] for i in range(1, 20) for j in range(1, 20)
    }
    tables = {x: np.full([3] * (1 + len(parents.get(x, []))), 1 / 3) for x in states}
    with pytest.raises(InputError, match=r"at least [\d,]+ entries, and the limit is 2,000,000"):
        fit_network({"0,0": ["a"]}, Network(states, parents, tables))
