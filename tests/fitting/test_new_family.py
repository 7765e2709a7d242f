"""A whole small family, as in docs/architecture.md: a mixture of independent Poisson columns."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, logsumexp, softmax, xlogy
from scipy.stats import poisson

import emaccel
from emaccel.cli import main
from emaccel.display.document import DisplayTable, Row
from emaccel.families import FAMILIES, Homes
from emaccel.fitting.family import Family
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.frames import Given, numbers_table
from emaccel.fitting.model import Model
from emaccel.fitting.path import fit_model
from emaccel.fitting.plan import make_plan
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Landscape, Trial
from emaccel.fitting.weights import SampleSize
from emaccel.methods import Evaluation
from emaccel.tabular import Table, read_table


class CountsModel(Model):
    """Weights (k,) and rates (k, d)."""

    def __init__(self, weights, rates):
        self.weights, self.rates = np.asarray(weights), np.asarray(rates)

    @property
    def family(self):
        return "counts"

    @property
    def width(self):
        return self.rates.shape[1]

    @property
    def free_parameters(self):
        return len(self.weights) - 1 + self.rates.size

    def content(self):
        return {
            "model": self.family,
            "weights": self.weights.tolist(),
            "rates": self.rates.tolist(),
        }

    def log_joint(self, values):
        cells = xlogy(values[:, None], self.rates) - self.rates - gammaln(values[:, None] + 1)
        return np.log(self.weights) + cells.sum(axis=2)


class CountsProblem:
    """A vector holds the weights, and then each component's rates."""

    def __init__(self, values, size):
        self.values, self.size = values, size
        self.simplexes = [slice(0, size)]

    def model(self, theta):
        weights, rates = np.split(theta, [self.size])
        return CountsModel(weights / weights.sum(), rates.reshape(self.size, -1))

    def feasible(self, theta):
        # EM's own update must be feasible, and it gives a column of zeros a rate of zero.
        return bool(np.all(theta[: self.size] > 0) and np.all(theta >= 0))

    def evaluate(self, theta):
        model = self.model(theta)
        joint = model.log_joint(self.values)
        log_likelihood = logsumexp(joint, axis=1).sum()
        if not np.isfinite(log_likelihood):
            return None
        shares = softmax(joint, axis=1)
        totals = shares.sum(axis=0)
        update = np.append(totals / totals.sum(), shares.T @ self.values / totals[:, None])
        return Evaluation(np.append(model.weights, model.rates), log_likelihood, update)


class CountsLandscape(Landscape):
    """Here a model is just its vector."""

    def __init__(self, values):
        self.values = values

    def problem(self, theta):
        return CountsProblem(self.values, len(theta) // (1 + self.values.shape[1]))

    def start(self, size, index, leader, generator):
        rows = generator.choice(self.values, size)
        # The noise keeps each rate above zero, and parts components that drew equal rows.
        rates = rows + generator.uniform(0.1, 1, rows.shape)
        return np.append(np.full(size, 1 / size), rates)

    def screen(self, model, bar):
        outcome = screen(self.problem(model), model, bar, "roots")
        if outcome.point is None:
            return Trial(model, -np.inf, len(outcome.trace))
        return Trial(outcome.point.theta, outcome.point.objective, len(outcome.trace))

    def polish(self, model, plan, generator):
        problem = self.problem(model)
        outcome = plan.run(problem, model)
        return emaccel.Fit.of(outcome, problem.model(outcome.point.theta))


class CountsFitter(Fitter):
    def __init__(self, table):
        self.table = table
        self.sample_size = SampleSize.of(table.weights, len(table.values))

    def landscape(self, largest, plan):
        return CountsLandscape(self.table.values)


class Counts(Family):
    parts = "components"

    def read(self, file, source):
        return CountsFitter(read_table(file, **source))

    def describe(self, fit):
        return f"{len(fit.model.weights)} Poisson components"

    def tables(self, fit):
        groups = np.column_stack([fit.model.weights, fit.model.rates])
        rows = [Row.of(*(f"{value:.2f}" for value in group)) for group in groups]
        return [DisplayTable("rates", "Weights and rates", ["weight", *fit.columns], rows)]

    def from_content(self, content):
        return CountsModel(content["weights"], content["rates"])

    def probabilities(self, model, data, lengths):
        table = numbers_table(Given(data).under(model.schema), False, model.schema, model.width)
        return softmax(model.log_joint(table.values), axis=1)

    def predict(self, model, data, lengths):
        return self.probabilities(model, data, lengths).argmax(axis=1)


WEIGHTS = np.array([0.2, 0.3, 0.5])
RATES = np.array([[2.0, 12.0], [7.0, 2.0], [15.0, 9.0]])
GROUPS = np.random.default_rng(0).choice(3, 1000, p=WEIGHTS)
VALUES = np.random.default_rng(1).poisson(RATES[GROUPS])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "counts", Homes(family=f"{__name__}:Counts"))


def fitted(sizes, method="auto"):
    plan = make_plan(method, tolerance=1e-5, max_iterations=100_000)
    return fit_model(CountsFitter(Table.of(VALUES)), sizes, plan)


def joint_by_scipy(model):
    return model.weights * poisson.pmf(VALUES[:, None], model.rates).prod(axis=2)


def in_order(model):
    # The components come in any order, so they are compared by their first rate.
    order = model.rates[:, 0].argsort()
    return CountsModel(model.weights[order], model.rates[order])


def assert_near_truth(model):
    assert in_order(model).weights == pytest.approx(WEIGHTS, abs=0.04)
    assert in_order(model).rates == pytest.approx(RATES, rel=0.1)


def test_bic_picks_the_true_size():
    fit = fitted([1, 2, 3, 4])
    assert fit.converged
    assert len(fit.model.weights) == 3
    assert_near_truth(fit.model)


def test_the_log_likelihood_and_bic_are_right():
    fit = fitted([3])
    expected = np.log(joint_by_scipy(fit.model).sum(axis=1)).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)
    assert fit.bic == pytest.approx(-2 * expected + 8 * np.log(1000))


@pytest.mark.parametrize("method", ["SQUAREM", "auto"])
def test_a_method_agrees_with_em(method):
    fit, em = fitted([3], method), fitted([3], "EM")
    assert fit.log_likelihood == pytest.approx(em.log_likelihood, abs=1e-4)
    assert in_order(fit.model).rates == pytest.approx(in_order(em.model).rates, rel=1e-3)


def test_the_summary_has_the_description_and_the_table():
    fit = fitted([3])
    summary = fit.summary()
    assert "3 Poisson components" in summary
    assert "Weights and rates" in summary
    assert all(f"{rate:.2f}" in summary for rate in fit.model.rates.flat)


def test_it_predicts():
    fit = fitted([3])
    joint = joint_by_scipy(fit.model)
    assert fit.probabilities(VALUES) == pytest.approx(joint / joint.sum(axis=1, keepdims=True))
    true_labels = fit.model.rates[:, 0].argsort()[GROUPS]
    assert np.mean(fit.predict(VALUES) == true_labels) > 0.9


def test_it_saves_and_loads(tmp_path):
    fit = fitted([3])
    fit.save(tmp_path / "model.json")
    loaded = emaccel.load(tmp_path / "model.json")
    assert loaded.model.content() == fit.model.content()
    assert loaded.summary() == fit.summary()
    assert np.array_equal(loaded.predict(VALUES), fit.predict(VALUES))


def test_the_command_fits_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("counts.csv", VALUES, fmt="%d", delimiter=",", header="calls,visits", comments="")
    # The command always ends by exiting, even when it succeeds.
    with pytest.raises(SystemExit) as ended:
        main(["fit", "counts.csv", "--model", "counts", "-k", "1..4"])
    assert ended.value.code == 0
    assert "3 Poisson components" in capsys.readouterr().out
    fit = emaccel.load("model.json")
    assert fit.columns == ("calls", "visits")
    swapped = pd.DataFrame({"visits": VALUES[:, 1], "calls": VALUES[:, 0]})
    assert np.array_equal(fit.predict(swapped), fit.predict(VALUES))
    assert_near_truth(fit.model)


def test_what_it_lacks_is_refused_by_name(tmp_path, capsys):
    with pytest.raises(emaccel.InputError, match="needs a gradient"):
        fitted([3], "CG+EM")
    with pytest.raises(emaccel.InputError, match="has no plot"):
        fitted([1]).plot(VALUES)
    fitted([1]).save(model := tmp_path / "model.json")
    np.savetxt(rows := tmp_path / "rows.csv", VALUES, delimiter=",")
    with pytest.raises(SystemExit):
        main(["predict", str(model), str(rows), "--out", str(tmp_path / "labels.csv")])
    assert "cannot label a file" in capsys.readouterr().err
