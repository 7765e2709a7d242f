"""Standard errors for a user's own step."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from emaccel import FitWarning, InputError, accelerate

DEATHS = np.arange(10)
DAYS = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])  # Hasselblad's death notices.


def poissons(x, unit=1.0):
    joint = x["weights"] * stats.poisson.pmf(DEATHS[:, None], x["rates"] / unit)
    shares = DAYS[:, None] * joint / joint.sum(axis=1, keepdims=True)
    counts = shares.sum(axis=0)
    new = {"weights": counts / counts.sum(), "rates": unit * DEATHS @ shares / counts}
    return new, DAYS @ np.log(joint.sum(axis=1))


@pytest.mark.parametrize("unit", [1, 1e-7, 1e9])
def test_hasselblads_errors_in_any_unit(unit):
    found = accelerate(
        poissons,
        {"weights": [0.3, 0.7], "rates": [unit, 2.5 * unit]},
        constraints={"weights": "simplex", "rates": "positive"},
        returns_objective=True,
        args=(unit,),
        standard_errors=True,
    )
    assert found.standard_errors["weights"] == pytest.approx([0.19468] * 2, rel=1e-3)
    assert found.standard_errors["rates"] / unit == pytest.approx([0.35003, 0.25048], rel=1e-3)


def test_a_sum_that_is_not_declared_gives_none():
    start = {"weights": [0.3, 0.7], "rates": [1, 2.5]}
    with pytest.warns(FitWarning, match="still slopes in entry 0 of 'weights'"):
        found = accelerate(poissons, start, returns_objective=True, standard_errors=True)
    assert np.isnan(found.standard_errors["rates"]).all()


def test_a_covariance():
    data = np.random.default_rng(0).multivariate_normal([0, 0], [[4e6, 10], [10, 1e-4]], 300)
    scatter = data.T @ data / 300
    found = accelerate(
        lambda x: (x + scatter) / 2,
        np.diag(scatter.diagonal()),
        lambda x: (
            stats.norm.logpdf(np.linalg.solve(root := np.linalg.cholesky(x), data.T)).sum()
            - 300 * np.log(root.diagonal()).sum()
        ),
        constraints="covariance",
        standard_errors=True,
    )
    wishart = np.sqrt((scatter**2 + np.outer(scatter.diagonal(), scatter.diagonal())) / 300)
    assert found.standard_errors == pytest.approx(wishart, rel=1e-3)


@pytest.mark.parametrize("spare", [False, True])
def test_a_regression_on_years_and_perhaps_a_repeated_column(spare):
    generator = np.random.default_rng(1)
    columns = np.column_stack([np.ones(400), generator.integers(2015, 2021, 400), np.arange(400)])
    outcomes = generator.random(400) < 0.3 + 0.05 * (columns[:, 1] - 2015)
    peer = sm.Logit(outcomes, columns).fit(disp=0)
    design = np.column_stack([columns, 2 * columns[:, 2]]) if spare else columns
    inverse = np.linalg.pinv(design, 1e-12)
    found = accelerate(
        lambda x: x + 4 * inverse @ (outcomes - stats.logistic.cdf(design @ x)),
        np.zeros(design.shape[1]),
        lambda x: stats.logistic.logcdf((2 * outcomes - 1) * (design @ x)).sum(),
        standard_errors=True,
    )
    expected = [*peer.bse[:2], np.nan, np.nan] if spare else peer.bse
    assert found.standard_errors == pytest.approx(expected, rel=5e-3, nan_ok=True)
    assert ("flat" in found.message) == spare


def test_a_boundary_has_none():
    counts = np.array([30, 0, 70])
    with pytest.warns(FitWarning, match="entry 1 has no standard error: it is on a boundary"):
        found = accelerate(
            lambda x: (x + counts / 100) / 2,
            np.full(3, 1 / 3),
            lambda x: counts[::2] @ np.log(x[::2]),
            constraints="simplex",
            standard_errors=True,
        )
    assert found.standard_errors == pytest.approx([0.04583, np.nan, 0.04583], 1e-3, nan_ok=True)


def test_what_is_not_offered_is_refused_before_any_call():
    with pytest.raises(InputError, match="needs an objective"):
        accelerate(pytest.fail, [1.0], standard_errors=True)
    with pytest.raises(InputError, match="up to 200"):
        accelerate(pytest.fail, np.ones(300), np.sum, standard_errors=True)
