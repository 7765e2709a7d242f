"""The bootstrap test of each size against the one before."""

import json

import numpy as np
import pandas as pd
import pytest
from studies import emaccel as command

import emaccel
from emaccel import HMM, InputError, Mixture
from emaccel.fitting import bootstrap

PAIR = Mixture([0.4, 0.6], [[0, 0], [5, 3]], [1, 1]).sample(150, 1)
COUNTS = HMM.poisson([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], [1, 9]).sample(150, 1)
_generator = np.random.default_rng(0)
_chances = np.where(_generator.random((200, 1)) < 0.5, 0.1, 0.9)
ANSWERS = pd.DataFrame(np.where(_generator.random((200, 5)) < _chances, "y", "n")).add_prefix("q")
FITS = {
    "mixture": lambda **options: emaccel.fit(PAIR, range(1, 4), **options),
    "classes": lambda **options: emaccel.fit_classes(ANSWERS, range(1, 4), starts=3, **options),
    "poisson": lambda **options: emaccel.fit_hmm(
        COUNTS, range(1, 4), emissions="poisson", starts=2, **options
    ),
    "symbols": lambda **options: emaccel.fit_hmm(
        np.where(COUNTS > 4, "high", "low"), [1, 2], emissions="categorical", starts=2, **options
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_real_groups_are_significant_and_the_fit_is_unchanged(name):
    tested, plain = FITS[name](bootstrap=9), FITS[name]()
    assert np.isnan(tested.sizes.p_value[0]) and tested.sizes.p_value[1] == 0.1
    pd.testing.assert_frame_equal(tested.sizes.drop(columns="p_value"), plain.sizes)


def test_p_values_are_spread_evenly_where_there_is_one_group():
    samples = np.random.default_rng(0).standard_normal((40, 60))
    values = [emaccel.fit(x, [1, 2], bootstrap=9, starts=2).sizes.p_value[1] for x in samples]
    assert 0.4 < np.mean(values) < 0.7 and np.mean(np.array(values) <= 0.1) <= 0.25


@pytest.fixture
def replicates(monkeypatch):
    tables, search = [], bootstrap.search_sizes

    def spy(fitter, sizes, plan):
        tables.append(fitter.table)
        return search(fitter, sizes, plan)

    monkeypatch.setattr(bootstrap, "search_sizes", spy)
    return tables


def test_replicates_keep_the_holes_the_counts_and_the_rounding(replicates):
    data, counts = (2 * PAIR).round() / 2, np.arange(150) % 3
    data[::7, 0] = np.nan
    emaccel.fit(data, [1, 2], bootstrap=3, keep_missing=True, sample_weight=counts, threads=1)
    assert len(replicates) == 3 and not (replicates[0].values == replicates[1].values).all()
    for table in replicates:
        assert len(table.values) == counts.sum() and table.weights is None
        assert np.isnan(table.values).sum() == counts[::7].sum()
        assert np.nanmax(table.values % 0.5) == 0


def test_a_short_scale_keeps_its_ends_and_is_warned_of(replicates):
    answers = np.random.default_rng(0).normal(4, 1.3, (200, 2)).round().clip(1, 5)
    fit = emaccel.fit(answers, [1, 2], bootstrap=3, threads=1)
    assert {x for table in replicates for x in table.values.ravel()} == {1, 2, 3, 4, 5}
    assert any("That alone can make p small" in warning for warning in fit.warnings)


def test_replicates_keep_the_sequences_and_their_gaps(replicates):
    steps = np.where(np.arange(150)[:, None] % 11, COUNTS, np.nan)
    emaccel.fit_hmm(steps, [1, 2], lengths=[100, 50], bootstrap=2, starts=2, threads=1)
    assert [table.lengths.tolist() for table in replicates] == [[100, 50]] * 2
    assert all((np.isnan(table.values) == np.isnan(steps)).all() for table in replicates)


def test_worker_processes_change_no_p_value(monkeypatch):
    alone = emaccel.fit(PAIR, [2, 3], bootstrap=19, threads=1)
    monkeypatch.setattr(bootstrap, "WORTH_PROCESSES", 0)
    assert emaccel.fit(PAIR, [2, 3], bootstrap=19, threads=2).sizes.equals(alone.sizes)


def test_with_every_covariance_only_the_chosen_kind_is_tested():
    fit = emaccel.fit(PAIR, [1, 2], covariance="best", bootstrap=4)
    assert fit.sizes.dropna(subset="p_value").covariance.tolist() == [fit.model.covariance]


@pytest.mark.parametrize(
    ("sizes", "options", "reason"),
    [
        (2, {}, "give a range"),
        ([1, 2], {"sample_weight": np.linspace(0.5, 2, 150)}, "not valid under sampling weights"),
        ([1, 2], {"sample_weight": np.full(150, 10**7)}, "would have over"),
        ([1, 2], {"bootstrap": 0.5}, "whole number"),
    ],
)
def test_it_is_refused_with_the_reason(sizes, options, reason):
    with pytest.raises(InputError, match=reason):
        emaccel.fit(PAIR, sizes, **{"bootstrap": 9} | options)


def test_the_command_prints_and_saves_the_p_values(tmp_path):
    pd.DataFrame(PAIR, columns=["a", "b"]).to_csv(tmp_path / "pair.csv", index=False)
    out = tmp_path / "model.json"
    result = command("fit", tmp_path / "pair.csv", "-k", "1..2", "--bootstrap", 19, "--out", out)
    assert "0.050" in result.stdout and "19 replicates" in result.stdout
    assert [row["p_value"] for row in json.loads(out.read_text())["sizes"]] == [None, 0.05]
    assert "19 replicates" in emaccel.load(out).summary()


def test_progress_counts_the_replicates():
    stages = []
    emaccel.fit(PAIR, [1, 2], bootstrap=3, progress=stages.append)
    assert "bootstrap of k = 2: replicate 3 of 3" in stages


@pytest.mark.parametrize(("centre", "is_warned"), [(7.5, True), (2.5, True), (5, False)])
def test_a_pile_at_the_end_of_a_scale_is_warned_of(centre, is_warned):
    scores = (np.random.default_rng(0).normal(centre, 2, 500)).round().clip(0, 10)
    fit = emaccel.fit(scores, [1, 2], bootstrap=1)
    assert any("many rows at the least" in note for note in fit.notes) == is_warned


def test_a_numpy_integer_of_replicates_can_be_saved(tmp_path):
    emaccel.fit(PAIR, [1, 2], bootstrap=np.int64(3)).save(tmp_path / "model.json")
    assert emaccel.load(tmp_path / "model.json").sizes.p_value[1] == 0.25


@pytest.mark.parametrize(("rows", "is_warned"), [(40, True), (400, False)])
def test_a_sparse_table_is_warned_of(rows, is_warned):
    answers = pd.DataFrame(np.random.default_rng(0).integers(7, size=(rows, 10))).add_prefix("q")
    fit = emaccel.fit_classes(answers, [1, 2], bootstrap=1, starts=1)
    assert any("may be much too small" in note for note in fit.notes) == is_warned
