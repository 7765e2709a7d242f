"""Standard errors, statistics and identifiability, against likelihoods written here."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import emaccel
from emaccel import HMM, InputError, Mixture, Network
from emaccel.cli import main
from emaccel.network.rank import undetermined

TRUTH = Mixture([0.4, 0.6], [[0, 0], [3, 2]], [[[1, 0.3], [0.3, 1]], [[1.5, -0.4], [-0.4, 0.8]]])
MOVES = [[0.9, 0.1], [0.2, 0.8]]


def numerical(log_likelihood, top):
    return np.sqrt(np.diag(np.linalg.inv(-approx_hess(np.array(top), log_likelihood))))


def free(covariances, kind):
    return covariances.reshape(-1, 4)[:, [0, 1, 3]] if kind in ("full", "tied") else covariances


def as_matrices(numbers, kind):
    if kind in ("full", "tied"):
        return np.broadcast_to(numbers.reshape(-1, 3)[:, [0, 1, 1, 2]].reshape(-1, 2, 2), (2, 2, 2))
    if kind == "tied-diag":
        return [np.diag(numbers)] * 2
    return numbers.reshape(2, -1, 1) * np.eye(2)


def densities(data, mean, matrix):
    found = np.ones(len(data))
    for seen in ([True, True], [True, False], [False, True]):
        if (rows := (np.isnan(data) != seen).all(axis=1)).any():
            normal = stats.multivariate_normal(mean[seen], matrix[seen][:, seen])
            found[rows] = normal.pdf(data[rows][:, seen])
    return found


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical", "tied-diag"])
@pytest.mark.parametrize("untidy", [False, True])
def test_a_mixtures_errors(kind, untidy):
    data, weights = TRUTH.sample(300, seed=0), 1 + untidy * (np.arange(300) % 3)
    if untidy:
        data[::7, 0] = data[3::7, 1] = np.nan
    options = {"sample_weight": weights, "keep_missing": True, "standard_errors": True}
    fit = emaccel.fit(data, 2, covariance=kind, **options)

    def log_likelihood(x):
        parts = zip([x[0], 1 - x[0]], x[1:5].reshape(2, 2), as_matrices(x[5:], kind), strict=True)
        return weights @ np.log(sum(share * densities(data, *own) for share, *own in parts))

    def flat(own):
        return [own["weights"][0], *own["means"].ravel(), *free(own["covariances"], kind).ravel()]

    expected = numerical(log_likelihood, flat(vars(fit.model)))
    assert flat(fit.standard_errors) == pytest.approx(expected, rel=2e-3)


@given(st.integers(-8, 8), st.integers(-8, 8), st.sampled_from([0, 1e6]))
def test_errors_follow_the_units(first, second, offset):
    data, units = TRUTH.sample(200, seed=1), 10.0 ** np.array([first, second])
    plain = emaccel.fit(data, 2, start=TRUTH, standard_errors=True).standard_errors
    start = Mixture(
        TRUTH.weights, (TRUTH.means + offset) * units, TRUTH.covariances * np.outer(units, units)
    )
    found = emaccel.fit((data + offset) * units, 2, start=start, standard_errors=True)
    assert found.standard_errors["means"] / units == pytest.approx(plain["means"], rel=2e-3)


def forward(initial, transitions, likelihoods):
    total, now, every = 0, np.array(initial), []
    for row in likelihoods:
        total += np.log(now @ row)
        every.append(now * row / (now @ row))
        now = every[-1] @ transitions
    return total, np.array(every)


CHAINS = {
    "poisson": (HMM.poisson([1, 0], MOVES, [3, 11]), "rates"),
    "gaussian": (HMM.gaussian([1, 0], MOVES, [[0], [3]], [[[1]], [[2]]]), "means"),
    "categorical": (HMM.categorical([1, 0], MOVES, [[0.9, 0.1], [0.15, 0.85]]), "probabilities"),
}


def likelihoods(name, data, x):
    if name == "gaussian":
        return stats.norm.pdf(data, x[:2], np.sqrt(x[2:]))
    return stats.poisson.pmf(data, x) if name == "poisson" else np.where(data, 1 - x, x)


def emitted(own, key):
    return [*own[key][:, 0], *np.ravel(own.get("covariances", []))]


@pytest.mark.parametrize("name", CHAINS)
def test_a_chains_errors(name):
    truth, key = CHAINS[name]
    data = truth.sample(400, seed=2)
    fit = emaccel.fit_hmm(data, 2, emissions=name, standard_errors=True)
    model, errors = fit.model, fit.standard_errors

    def log_likelihood(x):
        moves = [[x[0], 1 - x[0]], [1 - x[1], x[1]]]
        return forward(model.initial, moves, likelihoods(name, data, x[2:]))[0]

    top = [*model.transitions.diagonal(), *emitted(vars(model.emissions), key)]
    found = [*errors["transitions"].diagonal(), *emitted(errors, key)]
    assert found == pytest.approx(numerical(log_likelihood, top), rel=2e-3)
    assert np.isnan(errors["initial"]).all() and "boundary" in " ".join(fit.notes)


@pytest.mark.parametrize("name", CHAINS)
def test_filter_and_forecast(name):
    model, key = CHAINS[name]
    data = model.sample(60, seed=3)
    own = likelihoods(name, data, np.array(emitted(vars(model.emissions), key)))
    expected = np.vstack([forward([1, 0], MOVES, part)[1] for part in (own[:25], own[25:])])
    assert model.filter(data, [25, 35]) == pytest.approx(expected)
    assert model.filter(data)[-1] == pytest.approx(model.posteriors(data)[-1])
    unseen = np.vstack([data, np.full((4, 1), np.nan)])
    assert model.forecast(data, 4) == pytest.approx(model.posteriors(unseen)[-4:])


def classes(shares, items):
    """`items` has each item's table (classes, answers)."""
    states = {"class": range(len(shares))} | {
        f"q{i}": range(len(x[0])) for i, x in enumerate(items)
    }
    tables = dict(zip(states, [shares, *items], strict=True))
    return Network(states, {name: ["class"] for name in list(states)[1:]}, tables)


SURVEY = classes([0.65, 0.35], [[[x, 1 - x], [0.2, 0.8]] for x in (0.9, 0.8, 0.85, 0.7)])
ANSWERS = SURVEY.sample(600, seed=4).drop(columns="class")


def chances(x, answers):
    first = x[1:].reshape(-1, 2)
    return np.where(answers[:, :, None], 1 - first, first).prod(axis=1) @ [x[0], 1 - x[0]]


def firsts(tables):
    return np.concatenate([np.ravel(table[..., 0]) for table in tables.values()])


@pytest.mark.parametrize("as_network", [False, True])
def test_the_errors_of_classes_and_networks(as_network):
    function, model = (emaccel.fit_network, SURVEY) if as_network else (emaccel.fit_classes, 2)
    fit, answers = function(ANSWERS, model, standard_errors=True), ANSWERS.to_numpy(int)
    expected = numerical(lambda x: np.log(chances(x, answers)).sum(), firsts(fit.model.tables))
    assert firsts(fit.standard_errors["tables"]) == pytest.approx(expected, rel=2e-3)


def test_the_statistics_of_classes():
    fit, every = emaccel.fit_classes(ANSWERS, 2), np.array([*itertools.product([0, 1], repeat=4)])
    seen = (ANSWERS.to_numpy(int)[:, None] == every).all(axis=2).sum(axis=0)
    expected, own = 600 * chances(firsts(fit.model.tables), every), fit.statistics
    assert own["x2"] == pytest.approx(stats.chisquare(seen, expected).statistic)
    assert own["g2"] == pytest.approx(stats.power_divergence(seen, expected, lambda_=0).statistic)
    shares = fit.model.posteriors(ANSWERS, "class")
    assert own["entropy"] == pytest.approx(1 - stats.entropy(shares, base=2, axis=1).mean())
    assert own["icl"] == pytest.approx(fit.bic - 2 * np.log(shares.max(axis=1)).sum())
    assert (own["df"], own["parameters"]) == (6, 9)
    assert np.isnan(emaccel.fit_classes(ANSWERS.mask(np.eye(600, 4) > 0), 2).statistics["g2"])


def test_a_prior_is_told():
    fit = emaccel.fit_classes(ANSWERS, 2, prior=1, standard_errors=True)
    assert "posterior" in " ".join(fit.notes)


@pytest.mark.parametrize("function", [emaccel.fit, emaccel.fit_hmm])
@pytest.mark.parametrize("kind", ["full", "diag"])
def test_a_floor_has_no_error(function, kind):
    data = np.random.default_rng(6).normal(size=(200, 2)) + [[0, 9], [9, 9]] * 100
    data[::2, 1] = 0
    fit = function(data, 2, covariance=kind, standard_errors=True)
    assert np.isnan(fit.standard_errors["means"]).tolist() == [[False, True], [False, False]]
    assert np.isnan(fit.standard_errors["covariances"][0].ravel()[-1])
    assert fit.standard_errors["means"][1] == pytest.approx(0.1, rel=0.2)
    assert "on a variance floor" in " ".join(fit.notes)


def test_a_boundary_is_not_unidentified():
    sure = classes([0.5, 0.5], [[[1, 0], [0, 1]], *[[[0.9, 0.1], [0.1, 0.9]]] * 3])
    answers = sure.sample(400, seed=0).drop(columns="class")
    fit = emaccel.fit_classes(answers.assign(copy=answers.q0), 2, standard_errors=True)
    errors = fit.standard_errors["tables"]
    assert np.isnan(errors["q0"]).all() and np.isfinite(errors["q1"]).all()
    assert (fit.undetermined, fit.warnings) == (0, ())


def test_too_many_parameters_are_refused_before_the_fit():
    stages = []
    with pytest.raises(InputError, match="2,000 free parameters"):
        data = np.random.default_rng(0).normal(size=(500, 40))
        emaccel.fit(data, range(1, 6), standard_errors=True, progress=stages.append)
    assert stages == []


def test_errors_take_two_passes_a_parameter_and_tell_their_progress():
    stages = []
    emaccel.fit(TRUTH.sample(100, seed=0), 2, standard_errors=True, progress=stages.append)
    assert stages[-1] == "standard errors, parameter 11 of 11"


@pytest.mark.parametrize(
    ("k", "levels", "lost"),
    [(2, (2, 2, 2), 0), (3, (2, 2, 2, 2), 1), (2, (6, 4), 2), (4, (3, 3, 3), 2), (3, (3, 3, 3), 0)],
)
def test_the_known_defects_of_latent_classes(k, levels, lost):
    model = classes(np.full(k, 1 / k), [np.full((k, n), 1 / n) for n in levels])
    assert undetermined(model, np.arange(len(model.states))[None] > 0) == lost


@given(st.integers(0, 10**6))
def test_the_rank_is_that_of_the_whole_table(seed):
    generator = np.random.default_rng(seed)
    sizes = dict(zip("abcde", generator.integers(2, 4, 5).tolist(), strict=True))
    parents = {x: [y for y in sizes if y < x and generator.random() < 0.5] for x in sizes}
    hidden = sorted(generator.choice(5, generator.integers(1, 3), replace=False).tolist())
    shapes = [[sizes[y] for y in (*parents[x], x)] for x in sizes]
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def tables(x):
        parts = map(np.reshape, np.split(np.exp(x), ends[:-1]), shapes)
        return [part / part.sum(axis=-1, keepdims=True) for part in parts]

    def seen(x):
        axes = ",".join("".join([*parents[y], y]) for y in sizes)
        return np.einsum(f"{axes}->abcde", *tables(x)).sum(axis=tuple(hidden)).ravel()

    point = generator.normal(size=ends[-1])
    rank = np.linalg.matrix_rank(approx_fprime(point, seen, centered=True), 1e-8)
    states = {x: range(n) for x, n in sizes.items()}
    network = Network(states, parents, dict(zip(sizes, tables(point), strict=True)))
    assert (
        network.free_parameters
        - undetermined(network, ~np.isin([range(len(network.states))], hidden))
        == rank
    )


def test_an_unidentified_fit_warns_and_counts_its_rank():
    fit = emaccel.fit_classes(ANSWERS[["q0", "q1"]], 2, standard_errors=True)
    assert fit.parameters == 3 and "not identified" in fit.warnings[0]
    assert fit.bic == pytest.approx(3 * np.log(600) - 2 * fit.log_likelihood)
    assert np.isnan(fit.standard_errors["tables"]["class"]).all()


@pytest.mark.parametrize("model", ["mixture", "hmm", "classes", "network"])
def test_the_command_prints_draws_and_keeps_them(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    numbers = model in ("mixture", "hmm")
    frame = pd.DataFrame(TRUTH.sample(200, seed=0), columns=["a", "b"]) if numbers else ANSWERS
    frame.to_csv("a.csv", index=False)
    SURVEY.write("a.bif")
    size = "--network a.bif" if model == "network" else "-k 2"
    command = f"fit a.csv --model {model} {size} --standard-errors --plot a.svg"
    said, fit = CliRunner().invoke(main, command.split()).stdout, emaccel.load("model.json")
    assert "Standard errors of" in said and fit.summary() in said
    assert "95%" in (tmp_path / "a.svg").read_text()
    content = json.loads((tmp_path / "model.json").read_text())
    assert content["statistics"] == pickle.loads(pickle.dumps(fit)).statistics
    for name, errors in fit.standard_errors.items():
        if name == "tables":
            assert all(x.shape == fit.model.tables[node].shape for node, x in errors.items())
        else:
            assert errors.shape == np.shape(content[name])
    if model == "hmm":
        CliRunner().invoke(main, ["predict", "model.json", "a.csv", "--filter"])
        written = pd.read_csv("labels.csv").to_numpy()
        assert written[:, 2:] == pytest.approx(fit.model.filter(frame))
        assert (written[:, 1] == written[:, 2:].argmax(axis=1)).all()


def test_published_errors(real_data):
    found = emaccel.fit(pd.read_csv(real_data / "faithful.csv"), 2, standard_errors=True)
    means = found.standard_errors["means"].ravel()
    assert means == pytest.approx([0.02711, 0.59187, 0.0314, 0.45619], rel=1e-3)
    counts = pd.read_csv(real_data / "sequences" / "earthquakes.csv")["count"]
    errors = emaccel.fit_hmm(counts, 2, emissions="poisson", standard_errors=True).standard_errors
    own = [*errors["transitions"].diagonal(), *errors["rates"].ravel()]
    assert own == pytest.approx([0.03762, 0.06361, 0.71718, 1.38246], rel=1e-3)


def test_published_statistics(real_data):
    own = emaccel.fit_classes(pd.read_csv(real_data / "surveys" / "carcinoma.csv"), 3).statistics
    assert [round(own[x], 5) for x in ("g2", "x2", "df")] == [15.26171, 20.50336, 95]
    table = pd.read_csv(real_data / "surveys" / "midtown.csv")
    one, two = (emaccel.fit_classes(table, k, sample_weight="freq").statistics for k in (1, 2))
    assert [round(one[x], 3) for x in ("g2", "x2", "df")] == [47.418, 45.985, 15]
    assert (two["parameters"], round(two["bic"], 2), round(two["g2"], 3)) == (15, 10447.70, 2.746)


def test_a_mean_of_a_floored_matrix_with_holes_has_no_error():
    generator = np.random.default_rng(0)
    rows = generator.normal(size=(200, 3)) + np.outer(np.arange(200) >= 100, [8, 0, 0])
    rows[2:100, 2] = np.nan  # The first group has two answers, which the other columns fit exactly.
    fit = emaccel.fit(rows, 2, keep_missing=True, standard_errors=True)
    scant, whole = fit.standard_errors["means"]
    assert fit.floored == (0,) and np.isnan(scant[2])
    assert whole == pytest.approx(0.1, rel=0.25)
