"""What a fit assumed is stated, and is warned of only if the other reading changes the answer."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from studies import emaccel as command

import emaccel
from emaccel import FitWarning, InputError
from emaccel.hmmlearn import GaussianHMM

SEEDS = st.integers(0, 10**6)
CHAIN = emaccel.HMM.gaussian([1, 0], [[0.95, 0.05], [0.1, 0.9]], [[0], [3]], [[[1]], [[1]]])
SERIES = CHAIN.sample(500, seed=3)[:, 0]


def said(call, *arguments, **keys):
    """What a call gives, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", FitWarning)
        return call(*arguments, **keys), " ".join(str(x.message) for x in raised)


def answers(rows, seed=0):
    rng = np.random.default_rng(seed)
    chances = rng.choice([0.25, 0.85], (rows, 1))
    return pd.DataFrame(1 + (rng.random((rows, 5)) < chances), columns=list("abcde"))


def by_forward_pass(model, first, values):
    densities = norm.pdf(
        values[:, None], model.emissions.means[:, 0], np.sqrt(model.emissions.variances()[:, 0])
    )
    shares = []
    for density in densities:
        shares.append(first * density / (first @ density))
        first = shares[-1] @ model.transitions
    return np.array(shares)


@pytest.fixture(scope="module")
def chain():
    return emaccel.fit_hmm(SERIES, 2)


@given(st.lists(st.floats(-2, 5), min_size=1, max_size=6))
def test_a_first_state_that_decides_a_label_is_warned_of(chain, values):
    new, model = np.array(values), chain.model
    stationary = np.linalg.matrix_power(model.transitions, 5000)[0]
    filtered = model.filter(new, initial="stationary")
    assert filtered == pytest.approx(by_forward_pass(model, stationary, new), abs=1e-9)
    (fitted, text), free = (
        said(chain.probabilities, new),
        model.posteriors(new, initial="stationary"),
    )
    if (fitted.argmax(axis=1) == free.argmax(axis=1)).all():
        assert not text
    elif (free[fitted.argmax(axis=1) != free.argmax(axis=1)].max(axis=1) > 0.9).any():
        assert "first state" in text and "--initial stationary" in text
    assert not said(chain.predict, new, initial="fitted")[1]


def test_the_last_state_goes_on_from_the_fitted_series_across_a_gap(tmp_path):
    frame = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=500), "y": SERIES})
    emaccel.fit_hmm(frame[:400], 2, time="day").save(tmp_path / "model.json")
    model, new = emaccel.load(tmp_path / "model.json").model, frame[403:]
    together = model.filter(pd.concat([frame[:400], new]))[400:]
    assert model.filter(new, initial="last") == pytest.approx(together, abs=1e-9)
    with pytest.raises(InputError, match="begins before that ended"):
        model.filter(frame[390:], initial="last")
    new.to_csv(tmp_path / "new.csv", index=False)
    files = tmp_path / "model.json", tmp_path / "new.csv", "--out", tmp_path / "labels.csv"
    command("predict", *files, "--initial", "last", "--filter")
    assert pd.read_csv(files[-1]).probability_0.to_numpy() == pytest.approx(together[:, 0])


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["7D", "1h", "1D", "15min"]))
def test_a_few_times_off_the_grid_change_nothing_but_a_note(chain, seed, step):
    rng = np.random.default_rng(seed)
    times = pd.Series(pd.date_range("2019-05-03", periods=len(SERIES), freq=step))
    moved = rng.choice(len(times), rng.integers(1, 25), replace=False)
    times[moved] += rng.choice([-2, -1, 1, 3], len(moved)) * pd.Timedelta(step) / 7
    fit = emaccel.fit_hmm(pd.DataFrame({"when": times, "y": SERIES}), 2, time="when")
    assert fit.model.transitions == pytest.approx(chain.model.transitions, abs=1e-4)
    assert not fit.warnings and f"0 skipped steps. {len(moved)} time" in fit.summary()


def test_a_step_that_is_finer_than_the_usual_gap_is_warned_of():
    times = np.sort(np.append(2.0 * np.arange(499), 101))
    assert "usual gap is 2" in said(emaccel.fit_hmm, SERIES, 2, time=times)[1]


def test_a_panel_can_share_its_first_wave(tmp_path):
    rng = np.random.default_rng(0)
    truth = emaccel.HMM.gaussian([0.9, 0.1], [[0.6, 0.4], [0.1, 0.9]], [[0], [3]], [[[1]], [[1]]])
    whole = pd.DataFrame({"id": np.arange(600).repeat(4), "wave": np.tile(range(4), 600)})
    whole["y"] = np.concatenate([truth.sample(4, rng)[:, 0] for _ in range(600)])
    is_seen = whole.wave >= whole.id % 2 * 2
    roles = {"sequence": "id", "time": "wave"}
    own, text = said(emaccel.fit_hmm, whole[is_seen], 2, **roles)
    assert "--first-step shared" in text and "its own first row" in own.summary()
    holed = emaccel.fit_hmm(whole.assign(y=whole.y.where(is_seen)), 2, **roles)
    shared, text = said(emaccel.fit_hmm, whole[is_seen], 2, first_step="shared", **roles)
    assert not text and shared.model.initial == pytest.approx(holed.model.initial, abs=1e-4)
    shared.save(tmp_path / "model.json")
    is_late = is_seen & (whole.id % 2 == 1)
    again = emaccel.load(tmp_path / "model.json").probabilities(whole[is_late])
    assert again == pytest.approx(shared.probabilities(whole[is_seen])[is_late[is_seen]])
    assert not said(emaccel.fit_hmm, whole, 2, **roles)[1]


@settings(max_examples=5)
@given(SEEDS)
def test_a_declared_kind_of_weights_does_not_depend_on_their_being_whole(seed):
    frame, whole = answers(400, seed), np.random.default_rng(seed).integers(200, 900, 400)

    def errors(weights, kind):
        keys = {"sample_weight": weights, "weight_kind": kind, "standard_errors": True}
        fit, text = said(emaccel.fit_classes, frame, 2, **keys)
        return fit.standard_errors["tables"]["class"][0], fit.bic, text

    counts, sampling, open_ = (errors(whole, kind) for kind in ("counts", "sampling", None))
    assert sampling[:2] == pytest.approx(errors(whole / 7.3, None)[:2], rel=1e-3)
    assert counts[:2] == pytest.approx(errors(whole + 1e-4, "counts")[:2], rel=1e-3)
    assert counts[2] == sampling[2] == "" and open_[:2] == counts[:2]
    factor = float(open_[2].split("standard errors are about ")[1].split()[0])
    assert factor == pytest.approx(sampling[0] / counts[0], rel=0.15)


def test_a_table_of_frequencies_is_plainly_counts_and_one_of_shares_is_not():
    table = answers(900).value_counts().reset_index(name="times")
    keys = {"columns": list("abcde"), "standard_errors": True}
    fit, text = said(emaccel.fit_classes, table, range(1, 4), sample_weight="times", **keys)
    assert not text and "900 separate observations" in fit.summary()
    shares = table.times.to_numpy() / 900
    text = said(emaccel.fit_classes, table, range(1, 4), sample_weight=shares, **keys)[1]
    assert "do not say how many observations" in text
    percent = (100 * shares).round()
    assert "percentages" in said(emaccel.fit_classes, table, 2, sample_weight=percent, **keys)[1]
    summed = table.assign(weight=1500 * table.times)
    assert "population" in said(emaccel.fit_classes, summed, 2, sample_weight="weight", **keys)[1]
    with pytest.raises(InputError, match="add up to 1"):
        emaccel.fit_classes(table, 2, sample_weight=shares, weight_kind="counts", **keys)


def test_weights_that_are_unrelated_to_the_data_do_not_change_k():
    frame, weights = answers(500), np.random.default_rng(1).lognormal(0, 1.2, 500)
    fit, plain = (emaccel.fit_classes(frame, range(1, 4), sample_weight=x) for x in (weights, None))
    assert fit.sizes.design_bic[:2].tolist() == pytest.approx(plain.sizes.bic[:2], abs=0.1)
    related = emaccel.fit_classes(frame, range(1, 4), sample_weight=weights * frame.a**2)
    assert "seem unrelated" in fit.summary() and "are related" in related.summary()


@settings(max_examples=8)
@given(SEEDS, st.booleans())
def test_another_kind_of_covariance_is_named_if_it_is_far_better(seed, is_correlated):
    rng = np.random.default_rng(seed)
    centres = np.array([[0] * 7, [1.4] * 7, [1.4] * 3 + [-0.7] * 4])
    noise = rng.normal(size=(250, 7)) + is_correlated * 2 * rng.normal(size=(250, 1))
    data = centres[rng.integers(3, size=250)] + noise
    fit, text = said(emaccel.fit, data, range(1, 5))
    best = emaccel.fit(data, range(1, 5), covariance="best")
    lead = fit.sizes.tempered_bic.min() - best.sizes.tempered_bic.min()
    if lead > 20 and len(best.model.weights) > len(fit.model.weights):
        assert "--covariance best" in text
    assert lead > 9 or "--covariance" not in text


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        (range(11), [77, 88, 99]),
        (range(1, 3), [7, 9]),
        (range(1, 6), [7, 8, 9]),
        (range(1, 8), [77]),
    ],
)
@pytest.mark.parametrize("fit", [emaccel.fit, emaccel.fit_classes])
def test_the_codes_of_real_surveys_are_named(fit, scale, codes):
    frame = pd.DataFrame(np.random.default_rng(0).choice(scale, (400, 3)), columns=list("abc"))
    assert "may be a code" not in said(fit, frame, 1)[1]
    frame.loc[:11, "b"] = np.resize(codes, 12)
    assert f"{', '.join(map(str, codes))} in column 'b' may be a code" in said(fit, frame, 1)[1]


@settings(max_examples=10)
@given(SEEDS)
def test_new_rows_are_warned_of_only_if_they_are_blank_or_unlike_the_old(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(rng.choice([0, 6], (600, 1))) + 0.05 * rng.normal(size=(600, 2))
    old, new = (pd.DataFrame(x, columns=["a", "b"]) for x in np.split(rows, 2))
    fit = emaccel.fit(old, 2)
    assert not said(fit.predict, new)[1]
    assert "in column 'b'" in said(fit.predict, new.assign(b=100 * new.b))[1]
    assert "every component" in said(fit.predict, new.assign(b=new.b.to_numpy()[::-1]))[1]
    new.iloc[:7] = np.nan
    assert "7 rows had no data" in said(fit.probabilities, new)[1]


def test_an_unseen_answer_can_count_as_missing(tmp_path):
    frame = answers(300)
    fit, new = emaccel.fit_classes(frame, 2), frame.assign(a=frame.a.where(frame.index > 4, 3))
    with pytest.raises(InputError, match="unseen='missing'"):
        fit.predict(new)
    expected = fit.probabilities(new.replace({"a": {3: np.nan}}))
    shares, text = said(fit.probabilities, new, unseen="missing")
    assert shares == pytest.approx(expected) and "5 cells of 'a'" in text
    files = tmp_path / "model.json", tmp_path / "new.csv", "--out", tmp_path / "labels.csv"
    fit.save(files[0]), new.to_csv(files[1], index=False)
    command("predict", *files, "--unseen", "missing")
    assert pd.read_csv(files[-1]).probability_0.to_numpy() == pytest.approx(expected[:, 0])


def test_a_p_value_is_of_the_fits_that_are_shown(monkeypatch):
    from emaccel.fitting import path

    def gains(candidates, replicates, plan):
        return [np.nan, *(x.fit.log_likelihood for x in candidates[1:])]

    monkeypatch.setattr(path, "p_values", gains)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        data = rng.normal(0, 2, (7, 4))[rng.integers(7, size=200)] + rng.normal(size=(200, 4))
        sizes = emaccel.fit(data, range(3, 7), bootstrap=9).sizes
        assert sizes.p_value[1:].tolist() == sizes.log_likelihood[1:].tolist()


def test_the_figures_for_a_paper():
    frame = answers(300)
    fit = emaccel.fit_classes(frame, 2)
    shares = fit.probabilities(frame)
    labels = shares.argmax(axis=1)
    adjusted = 11 * np.log(302 / 24) - 2 * fit.log_likelihood
    assert fit.statistics["sabic"] == pytest.approx(adjusted)
    assert fit.statistics["smallest_group"] == pytest.approx(np.bincount(labels).min() / 300)
    means = [f"{x:.3f}" for x in shares[labels == 1].mean(axis=0)]
    assert means in [line.split()[-2:] for line in fit.summary().splitlines()]
    assert "on 300 observations" in fit.summary()


def test_a_floor_names_its_columns():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=list("abc"))
    assert "in columns 'a', 'twice'," in said(emaccel.fit, frame.assign(twice=2 * frame.a), 1)[1]


def test_warnings_that_would_be_false():
    phases = pd.DataFrame({"y": SERIES, "phase": np.repeat(["before", "after"], 250)})
    assert "IDs" not in said(emaccel.fit_hmm, phases, 2)[1]
    assert "another fit" not in said(emaccel.fit_classes, answers(300)[["a", "b", "c"]], 3)[1]
    frame = answers(100)
    network = emaccel.fit_classes(frame, 2).model
    network = emaccel.Network(network.states, network.parents, network.tables)
    assert "misspelling" not in said(emaccel.fit_network, frame.assign(town="x"), network)[1]
    assert "misspelling" in said(emaccel.fit_network, frame.assign(clas="0"), network)[1]


def test_serial_dates_get_a_note_and_wages_do_not():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(30_000, 45_000, (99, 2)), columns=["joined", "wage"])
    (note,) = emaccel.fit(frame, 1).notes
    assert "'joined' looks like a date" in note


def test_arrow_and_dask_are_read_as_pandas_is():
    import dask.dataframe as dd

    levels = ["low", "middle", "high"]
    frame = answers(90).assign(f=pd.Categorical(levels[::-1] * 30, levels, ordered=True))
    for data in (pa.Table.from_pandas(frame), pa.RecordBatch.from_pandas(frame)):
        fit = emaccel.fit_classes(data, 1)
        assert fit.columns == tuple(frame) and fit.model.states["f"] == tuple(levels)
    numbers = pd.DataFrame({"x": SERIES, "w": 1.0 + np.arange(500) % 3})
    blocks, expected = dd.from_pandas(numbers, 3), emaccel.fit(SERIES, 1, sample_weight=numbers.w)
    for weights in (numbers.w.to_numpy(), blocks.w.values, blocks.w):
        fit = emaccel.fit(blocks[["x"]].values, 1, sample_weight=weights)
        assert fit.log_likelihood == pytest.approx(expected.log_likelihood)


@pytest.mark.parametrize("kind", ["diag", "full", "spherical", "tied"])
def test_an_estimator_is_fitted_again_with_more_states(kind):
    model = GaussianHMM(2, covariance_type=kind, random_state=0).fit(SERIES[:, None])
    assert model.set_params(n_components=3).fit(SERIES[:, None]).covars_.shape == (3, 1, 1)


def test_new_people_may_have_joined_late_or_be_a_new_cohort():
    rng = np.random.default_rng(0)
    truth = emaccel.HMM.gaussian([0.9, 0.1], [[0.6, 0.4], [0.1, 0.9]], [[0], [2]], [[[1]], [[1]]])
    panel = pd.DataFrame({"id": np.arange(300).repeat(5), "wave": np.tile(range(5), 300)})
    panel["y"] = np.concatenate([truth.sample(5, rng)[:, 0] for _ in range(300)])
    own, shared = (
        emaccel.fit_hmm(panel, 2, sequence="id", time="wave", first_step=x)
        for x in (None, "shared")
    )
    late, cohort = panel[panel.wave == 4], panel.assign(wave=panel.wave + 10)
    assert not said(own.predict, panel)[1] and not said(shared.predict, late)[1]
    assert "--first-step" in said(own.predict, late)[1]
    assert "--first-step" in said(shared.predict, cohort)[1]
    assert own.probabilities(late, first_step="shared") == pytest.approx(shared.probabilities(late))
    assert shared.probabilities(cohort, first_step="own") == pytest.approx(own.probabilities(panel))


def test_lengths_and_times_that_are_left_out_are_warned_of():
    fit, order = (
        emaccel.fit_hmm(SERIES, 2, lengths=[5] * 100),
        np.random.default_rng(0).permutation(500),
    )
    assert "`lengths`" in said(fit.predict, SERIES)[1] and not said(fit.predict, SERIES[:5])[1]
    fit = emaccel.fit_hmm(SERIES[order], 2, time=order)
    assert "`time=`" in said(fit.predict, SERIES[order])[1]
    assert (
        fit.predict(SERIES[order], time=order) == fit.predict(SERIES, time=np.arange(500))[order]
    ).all()


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([("1h", "1s", 240), ("1h", "1s", 600), ("7D", "1D", 1)]))
def test_times_that_all_jitter_keep_their_step(seed, case):
    (step, unit, most), rng = case, np.random.default_rng(seed)
    times = pd.date_range("2019-05-03", periods=len(SERIES), freq=step)
    times += pd.Timedelta(unit) * pd.Index(rng.integers(-most, most + 1, len(times)))
    fit = emaccel.fit_hmm(pd.DataFrame({"when": times, "y": SERIES}), 1, time="when")
    assert fit.model.schema.clock.step == pd.Timedelta(step).total_seconds()
    assert "with 0 skipped steps" in fit.summary()
