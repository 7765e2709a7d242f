"""Whole fits of models of parts: published values, standard errors, invariants and warnings."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from click.testing import CliRunner
from composites import Case, cases, draw, log_likelihood, random_arrays
from conftest import REAL_DATA, ROOT
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_iris
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds

import emaccel
from emaccel import InputError
from emaccel.cli import main

CUSTOMERS = pd.read_csv(ROOT / "data" / "customers.csv")
ROLES = {"counts": ["visits"], "categorical": ["plan"], "covariates": ["tenure", "region"]}


def real(name):
    if not (REAL_DATA / name).exists():
        pytest.skip("EMACCEL_DATA does not name a folder of the real data sets")
    return pd.read_csv(REAL_DATA / name)


def fitted(case, frame, **more):
    return (emaccel.fit_hmm if case.is_chain else emaccel.fit)(
        frame, case.k, **case.keywords, **more
    )


def sample_of(case, rows=400):
    generator = np.random.default_rng(case.seed)
    truth = random_arrays(case, generator)
    return truth, draw(case, truth, rows, 4, generator)


def lines(seed, rows=200):
    generator = np.random.default_rng(seed)
    x, is_second = generator.uniform(-2, 2, rows), generator.random(rows) < 0.5
    y = np.where(is_second, 1 - x, 2 * x) + 0.3 * generator.standard_normal(rows)
    return pd.DataFrame({"x": x, "y": y}), is_second


def test_cheating_by_grades_as_in_polca():
    fit = emaccel.fit_classes(real("surveys/cheating.csv").dropna(), 2, covariates=["GPA"])
    assert fit.log_likelihood == pytest.approx(-429.6384, abs=1e-4)
    assert fit.coefficients.estimate.tolist() == pytest.approx([0.1134, -0.8425], abs=1e-3)


def test_the_election_by_party_as_in_polca():
    frame = real("surveys/election.csv")
    fit = emaccel.fit_classes(frame[[*frame.columns[:12], "PARTY"]].dropna(), 3, covariates="PARTY")
    assert fit.log_likelihood == pytest.approx(-16222.3233, abs=1e-3)
    against_smallest = (fit.model.membership - fit.model.membership[2])[:2].ravel()
    assert against_smallest == pytest.approx([-1.1615, 0.5744, -4.9797, 1.3676], abs=1e-3)


def test_response_times_as_in_depmixs4():
    roles = {"categorical": ["corr"], "covariates": ["Pacc"], "sequence": "series"}
    fit = emaccel.fit_hmm(real("sequences/speed.csv"), 2, **roles)
    assert fit.log_likelihood == pytest.approx(-248.9722, abs=1e-4)
    assert fit.coefficients.estimate.tolist() == pytest.approx(
        [-4.22, 9.12, -3.38, 15.81], abs=0.01
    )


def test_the_federal_funds_rate_on_its_lag():
    rate = np.array(fedfunds)
    frame = {"rate": rate[1:], "lag": rate[:-1]}
    fit = emaccel.fit_hmm(frame, 2, predictors=["lag"], covariance="tied")
    assert fit.log_likelihood == pytest.approx(-264.6623, abs=1e-4)
    expected = [0.7474, 0.7612, -0.1001, 1.0614]
    assert fit.coefficients.estimate.tolist() == pytest.approx(expected, abs=1e-3)


def test_mixed_iris_as_in_stepmix():
    frame = pd.DataFrame(load_iris().data, columns=["sl", "sw", "pl", "pw"])
    frame["pl"], frame["pw"] = (
        pd.qcut(frame.pl, 2, labels=False),
        pd.qcut(frame.pw, 3, labels=False),
    )
    fit = emaccel.fit(frame, 3, categorical=["pl", "pw"], covariance="diag")
    assert fit.log_likelihood == pytest.approx(-337.1305, abs=1e-4)
    assert fit.model.weights == pytest.approx([0.333, 0.221, 0.446], abs=1e-3)


@pytest.mark.parametrize("weighted", [False, True])
def test_one_group_is_a_generalised_linear_model(weighted):
    weights = np.random.default_rng(0).gamma(3, size=len(CUSTOMERS)) if weighted else None
    roles = {"counts": ["visits"], "predictors": ["tenure", "region"], "columns": ["spend"]}
    ours = emaccel.fit(CUSTOMERS, 1, **roles, sample_weight=weights, standard_errors=True)
    terms = sm.add_constant(pd.get_dummies(CUSTOMERS[["tenure", "region"]], drop_first=True) * 1.0)
    for column, family in (("spend", sm.families.Gaussian()), ("visits", sm.families.Poisson())):
        model = sm.GLM(CUSTOMERS[column], terms, family, var_weights=weights)
        theirs = model.fit(cov_type="HC0" if weighted else "nonrobust")
        own = ours.coefficients.query("part == @column")
        assert own.term.tolist() == ["intercept", "tenure", "region=north", "region=west"]
        assert own.estimate.tolist() == pytest.approx(theirs.params.tolist(), abs=1e-4)
        assert own.standard_error.tolist() == pytest.approx(theirs.bse.tolist(), rel=5e-3)


def free_directions(name, array, covariance):
    """For each free entry, its place and the change of the whole array that moves it by 1."""
    for place in np.ndindex(array.shape):
        change = np.zeros(array.shape)
        change[place] = 1
        if name in ("weights", "initial", "transitions", "a", "b"):
            change[(*place[:-1], 0)] -= 1
        elif name in ("membership", "transition_logits"):
            change[..., 0, :] = 0
        elif name == "covariances" and covariance in ("full", "tied"):
            change = np.maximum(change, change.swapaxes(-1, -2)) * (place[-1] <= place[-2])
        if change.any():
            yield place, change


@given(cases.filter(lambda x: x.k == 2 and 0 < len(x.gaussian) + len(x.counts) < 4))
@settings(max_examples=5)
def test_standard_errors_are_those_of_a_numerical_hessian(case):
    truth, frame = sample_of(case, 240)
    fit = fitted(case, frame, standard_errors=True, tolerance=1e-9)
    assert fit.log_likelihood >= log_likelihood(case, truth, frame)
    top, errors = (x | x.get("tables", {}) for x in (fit.model.arrays, fit.standard_errors))
    free = [
        (name, *move)
        for name in top.keys() - {"tables"}
        for move in free_directions(name, top[name], case.covariance)
    ]
    ours = np.array([errors[name][place] for name, place, _ in free])
    assume(np.isfinite(ours).all() and len(free) < 25)
    assert len(free) == fit.parameters

    def at(steps):
        arrays = dict(top)
        for (name, _, change), step in zip(free, steps * ours, strict=True):
            arrays[name] = arrays[name] + step * change
        return log_likelihood(case, arrays | {"tables": arrays}, frame)

    hessian = approx_hess(np.zeros(len(free)), at, epsilon=2e-3)
    assert np.sqrt(np.diag(np.linalg.inv(-hessian))) == pytest.approx(1, abs=5e-3)


@given(
    cases.filter(lambda x: x.k == 2 and x.gaussian and "u" in (*x.covariates, *x.predictors)),
    st.sampled_from([1e-9, -3.0, 1e7]),
    st.sampled_from([0.0, 1e6]),
)
@settings(max_examples=15)
def test_a_covariates_units_change_only_its_coefficients(case, scale, offset):
    frame = sample_of(case)[1]
    other = frame.assign(u=scale * (frame.u + offset))
    plain, moved = (fitted(case, x, standard_errors=True) for x in (frame, other))
    assert moved.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-4)
    assert moved.probabilities(other) == pytest.approx(plain.probabilities(frame), abs=2e-3)
    first, second = (x.coefficients.query("term == 'u'") for x in (plain, moved))
    assert (scale * second.estimate).tolist() == pytest.approx(first.estimate.tolist(), abs=2e-3)
    errors = abs(scale) * second.standard_error
    assert errors.tolist() == pytest.approx(first.standard_error.tolist(), rel=1e-2)


@given(cases)
@settings(max_examples=20)
def test_every_route_gives_one_fit_that_reads_its_data_again(tmp_path_factory, case):
    folder, frame = tmp_path_factory.mktemp("routes"), sample_of(case, 120)[1].round(6)
    fit = fitted(case, frame)
    assert fit.log_likelihood == pytest.approx(log_likelihood(case, fit.model.arrays, frame))
    assert fit.model.log_likelihood(frame) == pytest.approx(fit.log_likelihood, abs=1e-5)
    frame[frame.columns[::-1]].to_csv(folder / "rows.csv", index=False)
    options = ["--model", "hmm" if case.is_chain else "mixture", "-k", str(case.k)]
    for name, value in case.keywords.items():
        words = [] if value is True else [value if isinstance(value, str) else ",".join(value)]
        options += [f"--{name.replace('_', '-')}", *words]
    model, labels = folder / "model.json", folder / "labels.csv"
    for command in (
        ["fit", folder / "rows.csv", *options, "--out", model],
        ["predict", model, folder / "rows.csv", "--out", labels],
    ):
        result = CliRunner().invoke(main, list(map(str, command)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    loaded = pickle.loads(pickle.dumps(emaccel.load(model)))
    assert loaded.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-3)
    written = pd.read_csv(labels).filter(like="probability").to_numpy()
    assert written == pytest.approx(loaded.probabilities(frame), abs=1e-9)
    assert loaded.summary() and loaded.plot(frame).axes


def test_counts_are_copies_and_the_size_is_found():
    counts = np.random.default_rng(0).integers(1, 4, len(CUSTOMERS))
    weighted = emaccel.fit(CUSTOMERS, 2, **ROLES, sample_weight=counts)
    copied = emaccel.fit(CUSTOMERS.loc[CUSTOMERS.index.repeat(counts)], 2, **ROLES)
    assert weighted.bic == pytest.approx(copied.bic, abs=1e-3)
    fit = emaccel.fit(CUSTOMERS, range(1, 4), **ROLES, bootstrap=9)
    assert fit.model.size == 2 and fit.warnings == () and fit.sizes.p_value[1] == 0.1
    assert fit.columns == ("spend", "visits", "plan")
    again = emaccel.fit(CUSTOMERS, 2, start=fit.model)
    assert again.iterations < 5 and again.log_likelihood == pytest.approx(fit.log_likelihood)


def test_an_array_is_read_by_place():
    frame = lines(0)[0]
    fit = emaccel.fit(frame.to_numpy(), 2, columns=["x2"], predictors=[0])
    named = emaccel.fit(frame, 2, predictors=["x"])
    assert fit.probabilities(frame.to_numpy()) == pytest.approx(
        named.probabilities(frame), abs=1e-3
    )


def test_a_large_table_is_finished_on_all_its_rows():
    frame = lines(0, 30_000)[0]
    for fit in (emaccel.fit(frame, 2, predictors="x"), emaccel.fit_hmm(frame, 2, predictors="x")):
        assert fit.coefficients.estimate.tolist() == pytest.approx([0, 2, 1, -1], abs=0.02)
        assert fit.model.log_likelihood(frame) == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize("seed", range(5))
def test_crossing_lines_are_found_with_no_warning(seed):
    fit = emaccel.fit(lines(seed)[0], range(1, 5), predictors=["x"])
    assert sorted(fit.model.mean_coefficients[:, 0, 1]) == pytest.approx([-1, 2], abs=0.15)
    assert fit.warnings == ()


def said(fit):
    return " ".join(fit.warnings)


def test_separation_is_named():
    frame, is_second = lines(0)
    frame["y"] += 20 * is_second
    frame["noise"] = np.random.default_rng(1).standard_normal(len(frame))
    frame["site"] = np.where(is_second & (frame.noise > 0), "b", "a")
    fit = emaccel.fit(frame, 2, columns=["y"], covariates=["site", "x"])
    assert "(separation), so the coefficients of 'site=b' may" in said(fit)
    frame["z"] = is_second + frame.noise.abs() * (2 * is_second - 1)
    assert "'z'" in said(emaccel.fit(frame, 2, columns=["y"], covariates=["z"]))
    frame["n"] = np.where(frame.site == "b", 0, 3 + (frame.noise > 0))
    assert "rate of 'n'" in said(
        emaccel.fit(frame[["n", "site"]], 1, counts="n", predictors="site")
    )


def test_one_far_covariate_is_no_separation():
    frame = CUSTOMERS.assign(
        tenure=np.append(1e9, CUSTOMERS.tenure[1:]), spend=np.append(90, CUSTOMERS.spend[1:])
    )
    fit, rest = (emaccel.fit(x, 2, **ROLES) for x in (frame, frame[1:]))
    assert fit.model.membership == pytest.approx(rest.model.membership, abs=0.02)
    assert "separation" not in said(fit)


def test_a_line_through_a_handful_of_points_does_not_win_and_is_named():
    frame = lines(0, 100)[0].assign(y=lambda x: x.x + np.random.default_rng(5).normal(size=100))
    frame.loc[:3, "y"] = 0.5 + frame.x[:4] / 2
    assert emaccel.fit(frame, range(1, 4), predictors="x").model.size == 1
    frame.loc[:3, "y"] += 30 + np.array([0.1, -0.1, 0.05, 0])
    assert "only about 4 of the rows" in said(emaccel.fit(frame, 2, predictors="x"))


def test_a_model_that_is_not_identified_says_so():
    case = Case(True, 2, (), (), ("a",), (), (), "full", 0, 0)
    frame = sample_of(case)[1].assign(id=np.arange(400) // 2)
    ours = emaccel.fit_hmm(frame, 2, categorical=["a"], sequence="id")
    plain = emaccel.fit_hmm(frame, 2, emissions="categorical", sequence="id")
    assert ours.parameters == plain.parameters == 3 and "not identified" in said(ours)


def test_skipped_steps_need_covariates_that_do_not_change():
    case = Case(True, 2, ("y",), (), ("a", "b"), ("u",), (), "full", 0, 1)
    frame = sample_of(case)[1].assign(wave=np.arange(400) % 4)
    is_skipped = (frame.wave == 1) & (frame.id % 3 == 0)
    with pytest.raises(InputError, match="needs its covariates"):
        fitted(case, frame[~is_skipped], time="wave")
    frame["u"] = frame.groupby("id").u.transform("first")
    blank = frame.copy()
    blank.loc[is_skipped, ["y", "a", "b"]] = np.nan
    skipped, filled = (fitted(case, x, time="wave") for x in (frame[~is_skipped], blank))
    assert skipped.bic == pytest.approx(filled.bic, abs=1e-3)
    assert len(skipped.predict(frame[~is_skipped])) == (~is_skipped).sum()


@pytest.mark.parametrize(
    "change, options, message",
    [
        (
            {"twice": 2 * CUSTOMERS.tenure + 1},
            {"covariates": ["tenure", "twice"]},
            "collinear with 'tenure'",
        ),
        ({"tenure": 3.0}, {}, "'tenure' does not vary"),
        ({"region": "east"}, {}, "'region' does not vary"),
        ({"tenure": CUSTOMERS.tenure.shift()}, {}, "Fill in those cells, or drop those rows"),
        ({"spend": CUSTOMERS.spend.shift()}, {}, "keep_missing=True"),
        ({"visits": CUSTOMERS.visits / 2}, {}, "is not a count"),
        ({"region": [f"r{i}" for i in range(600)]}, {}, "600 different values"),
        ({"tenure": pd.date_range("2020", periods=600)}, {}, "cannot be conditioned on"),
        ({}, {"covariates": ["plan"]}, "cannot be both categorical and a covariate"),
        ({}, {"columns": ["spend", "tenure"]}, "cannot be both fitted and a covariate"),
        ({}, {"covariates": ["tenur"]}, "no column 'tenur'"),
        ({}, {"prior": "paper"}, "not offered"),
    ],
)
def test_mistakes_are_named(change, options, message):
    with pytest.raises(InputError, match=message):
        emaccel.fit(CUSTOMERS.assign(**change), 2, **ROLES | options)


def test_a_text_column_that_is_left_out_says_how_to_fit_it():
    with warnings.catch_warnings(record=True):
        fit = emaccel.fit(CUSTOMERS, 1)
    assert "categorical=['plan', 'region']" in said(fit) and fit.coefficients.empty


def test_a_study_draws_and_reads_them(tmp_path):
    file = {"name": "file", "file": str(ROOT / "data" / "customers.csv"), "components": 2} | ROLES
    datasets = [file, {"name": "switching", "like": "covariates", "points": 300}]
    config = {
        "name": "s",
        "starts": 2,
        "methods": ["CG+EM", "L-BFGS", "auto"],
        "datasets": datasets,
    }
    runs = emaccel.run_study(config, jobs=1).runs
    assert (runs.status == "converged").all()
    best = runs.query("dataset == 'file'").log_likelihood.max()
    assert best == pytest.approx(emaccel.fit(CUSTOMERS, 2, **ROLES).log_likelihood, abs=1e-3)


@pytest.mark.parametrize("seed", [2, 7])
def test_each_level_has_its_groups_in_the_best_order(seed):
    generator, n = np.random.default_rng(seed), 3000
    level, group = generator.integers(30, size=n), generator.choice(2, n, p=[0.6, 0.4])
    x, offsets = generator.normal(size=n), 4 * generator.normal(size=(2, 30))
    y = offsets[group, level] + x * (1 + group / 2) + generator.normal(size=n)
    frame = pd.DataFrame({"y": y, "x": x, "g": level})
    fit = emaccel.fit(frame, 2, predictors=["x", "factor(g)"])
    true = np.column_stack([offsets[:, 0], [1, 1.5], offsets[:, 1:] - offsets[:, :1]])
    arrays = {"weights": np.array([0.6, 0.4]), "mean_coefficients": true[:, None]}
    start = replace(fit.model, arrays=fit.model.arrays | arrays)
    assert fit.log_likelihood > emaccel.fit(frame, 2, start=start).log_likelihood - 1e-3


def test_a_contrast_or_a_slope_that_is_an_artefact_is_named():
    generator = np.random.default_rng(2)
    group = generator.random(600) < 0.5
    level = np.where(group & (generator.random(600) < 0.3), "s", "a")
    frame = {"y": 10 * group + generator.normal(size=600), "g": level}
    assert "coincide where g=s" in said(emaccel.fit(frame, 2, predictors="g"))
    frame = lines(0)[0]
    frame.loc[0, "x"] = 1e4
    assert "'x' in component 0 rests on one row" in said(emaccel.fit(frame, 1, predictors="x"))


def test_a_steep_slope_leaves_the_groups_as_they_are():
    frame = lines(0)[0]
    plain, steep = (
        emaccel.fit(frame.assign(y=frame.y + b * frame.x), 2, predictors="x") for b in (0, 1e6)
    )
    assert steep.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-3)


def test_rows_with_no_weight_or_no_covariate_can_be_left_out(tmp_path):
    is_kept = CUSTOMERS.region != "east"
    frame = CUSTOMERS.assign(spend=CUSTOMERS.spend.mask(CUSTOMERS.index % 9 == 0))
    expected = emaccel.fit(frame[is_kept], 2, **ROLES, keep_missing=True).bic
    weighted = emaccel.fit(frame, 2, **ROLES, keep_missing=True, sample_weight=1 * is_kept)
    assert weighted.bic == pytest.approx(expected, abs=1e-3)
    frame.assign(tenure=frame.tenure.where(is_kept)).to_csv(tmp_path / "a.csv", index=False)
    options = [x for role, names in ROLES.items() for x in (f"--{role}", ",".join(names))]
    command = [
        "fit",
        str(tmp_path / "a.csv"),
        "-k",
        "2",
        "--out",
        str(tmp_path / "m.json"),
        *options,
    ]
    assert "--drop-missing --keep-missing" in CliRunner().invoke(main, command).output
    CliRunner().invoke(main, [*command, "--drop-missing", "--keep-missing"], catch_exceptions=False)
    assert emaccel.load(tmp_path / "m.json").bic == pytest.approx(expected, abs=1e-3)
    with pytest.raises(InputError, match="'south', for which the model has no coefficient"):
        weighted.predict(frame.assign(region="south"), unseen="missing")


def test_a_stored_categorical_of_numbers_is_contrasts(tmp_path):
    codes = pd.Categorical(pd.factorize(CUSTOMERS.region)[0])
    CUSTOMERS[["spend"]].assign(g=codes).to_feather(tmp_path / "a.feather")
    command = [
        "fit",
        tmp_path / "a.feather",
        "-k",
        "1",
        "--predictors",
        "g",
        "--out",
        tmp_path / "m.json",
    ]
    assert "g=2" in CliRunner().invoke(main, list(map(str, command))).output


def test_a_large_table_is_warned_of_a_swap_within_a_level():
    generator = np.random.default_rng(1)
    groups, g = generator.integers(0, 2, 50_000), generator.choice(list("ab"), 50_000)
    frame = pd.DataFrame({"g": g, "y": 5 * groups + generator.normal(size=50_000)})
    with pytest.warns(emaccel.FitWarning, match="another fit is within"):
        emaccel.fit(frame, 2, predictors=["g"])


@pytest.mark.filterwarnings("ignore::emaccel.FitWarning")
def test_what_a_sample_of_a_large_table_lacks_is_not_ruled_out():
    generator = np.random.default_rng(0)
    groups, flag = generator.integers(0, 2, 60_000), np.zeros(60_000)
    sampled = np.random.default_rng(0).choice(60_000, 10_000, False)
    unsampled = np.setdiff1d(np.arange(60_000), sampled)
    flag[[*sampled[groups[sampled] == 0][:3], *unsampled[:30]]] = 1
    frame = pd.DataFrame({"flag": flag, "y": 6 * groups + generator.normal(size=60_000)})
    for table in (frame, frame.assign(flag=np.where(flag, "rare", "usual"))):
        fit = emaccel.fit(table, 2, covariates=["flag"])
        assert fit.log_likelihood > emaccel.fit(frame[["y"]], 2).log_likelihood - 0.01


def test_a_contrast_on_a_few_stray_rows_is_warned_of():
    generator = np.random.default_rng(5)
    groups, g = 1 * (generator.random(1000) < 0.1), generator.choice(list("ab"), 1000)
    g[:25], groups[:25] = "c", 0
    frame = pd.DataFrame({"g": g, "y": 10 * groups + generator.normal(size=1000)})
    with pytest.warns(emaccel.FitWarning, match="where g=c"):
        emaccel.fit(frame, 2, predictors=["g"])


def test_an_array_is_told_the_order_in_which_it_is_read():
    frame = CUSTOMERS[["tenure", "spend"]].dropna()
    fit = emaccel.fit(frame, 1, columns=["spend"], predictors=["tenure"])
    with pytest.warns(emaccel.FitWarning, match="is read as spend, tenure, in order"):
        fit.predict(frame.to_numpy())


@pytest.mark.parametrize("site", [np.array(["east", "west"]), np.array([0.0, 1.0])])
def test_a_column_that_one_level_never_measures_is_named(site):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(generator.normal(size=(200, 2)), columns=["a", "b"])
    frame = frame.assign(site=site.repeat(100), b=frame.b.mask(frame.index >= 100))
    with pytest.warns(
        emaccel.FitWarning, match="no row has column 'b' (where site=west|at enough)"
    ):
        fit = emaccel.fit(frame, 1, predictors=["site"], keep_missing=True)
    assert fit.undetermined == 1
