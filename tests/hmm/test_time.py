"""A column of times orders the steps and keeps their gaps."""

import numpy as np
import pandas as pd
import pytest

import emaccel

TRUTH = emaccel.HMM.gaussian([1, 0], [[0.9, 0.1], [0.2, 0.8]], [[0], [3]], [[[1]], [[1]]])
Y = TRUTH.sample(200, seed=0)[:, 0]
GRIDS = {
    "numbers": 1990 + np.arange(200) / 4,
    "words": [f"wave {i}" for i in range(200)],
    "days": pd.date_range("2020-01-01", periods=200).strftime("%Y-%m-%d"),
    "days as numbers": pd.date_range("2020-01-01", periods=200).strftime("%Y%m%d").astype(int),
    "weekdays as short numbers": pd.bdate_range("1980-10", periods=200)
    .strftime("%y%m%d")
    .astype(int),
    "months as numbers": [200001 + 100 * (i // 12) + i % 12 for i in range(200)],
    "quarters as numbers": [1950.1 + i // 4 + i % 4 / 10 for i in range(200)],
    "weeks as numbers": pd.date_range("2019", periods=200, freq="W").strftime("%G%V").astype(int),
    "halves as numbers": [1900.1 + i // 2 + i % 2 / 10 for i in range(200)],
    "nanoseconds": 1_700_000_000 * 10**9 + 100 * np.arange(200),
    "weekdays": pd.bdate_range("2020-01-01", periods=200),
    "month ends": pd.date_range("2000-01-31", periods=200, freq="ME"),
    "hours over a change of clocks": pd.date_range(
        "2021-03-25", periods=200, freq="h", tz="Europe/Paris"
    ),
    "days over a change of clocks": pd.date_range("2021-03-01", periods=200, tz="Europe/Paris"),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_shuffled_rows_with_gaps_are_the_series_with_holes(grid):
    rng = np.random.default_rng(0)
    rows = rng.permutation([0, 199, *rng.choice(np.arange(1, 199), 150, replace=False)])
    holed = np.where(np.isin(np.arange(200), rows), Y, np.nan)
    frame = pd.DataFrame({"when": GRIDS[grid], "y": Y}).iloc[rows]
    fit, expected = emaccel.fit_hmm(frame, 2, time="when"), emaccel.fit_hmm(holed, 2)
    assert (fit.log_likelihood, fit.bic) == pytest.approx((expected.log_likelihood, expected.bic))
    assert fit.predict(frame).tolist() == expected.predict(holed)[rows].tolist()
    assert not fit.warnings and fit.notes[0].endswith("of 'when', with 48 skipped steps.")


@pytest.mark.parametrize(
    ("rows", "words"),
    [(np.roll(np.arange(200), 90), "out of order"), (np.arange(200) % 5 != 3, "skips steps")],
)
def test_times_that_were_not_named_are_warned_of(rows, words):
    frame = pd.DataFrame({"date": GRIDS["days"], "y": Y}).iloc[rows]
    assert any(words in note for note in emaccel.fit_hmm(frame, 2, columns=["y"]).notes)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1, 2, 2, 3], "repeats a time"),
        ([1, 2, 3.5, 4.2], "not a whole number of steps"),
        ([1, 2, np.nan, 4], "has no time"),
        ([1, 2, -9, 4], "has no time"),
        ([1, 2, 3, 10**7], "would make"),
        (["01/02/2020", "02/02/2020", "03/02/2020", "04/02/2020"], "day first or month first"),
    ],
)
def test_times_that_make_no_grid_are_refused(times, words):
    with pytest.raises(emaccel.InputError, match=words):
        emaccel.fit_hmm(pd.DataFrame({"t": times, "y": Y[:4]}), 1, time="t", missing=[-9, 3])


def test_sequences_of_one_step_are_refused():
    with pytest.raises(emaccel.InputError, match="make it long"):
        emaccel.fit_hmm(Y, 2, lengths=[1] * 200)
