"""The compiled screening of chains is the Python one, on the same kernels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emaccel.hmm.landscape import ChainLandscape, random_start
from emaccel.hmm.model import EMISSIONS
from emaccel.hmm.screener import ChainScreener

KINDS = ["poisson", "categorical", "full", "diag", "tied", "spherical"]


def landscape_of(kind, generator, steps=150):
    states = generator.integers(3, size=steps // 5).repeat(5)
    if kind in EMISSIONS:
        data = generator.poisson(1 + 2 * states).astype(float)[:, None]
    else:  # Rounding makes some states collapse.
        data = (generator.normal(size=(steps, 2)) + 2 * states[:, None]).round(
            generator.integers(3)
        )
    data[generator.integers(steps, size=3)] = np.nan
    blank = EMISSIONS.get(kind, EMISSIONS["gaussian"]).blank(
        data, "full" if kind in EMISSIONS else kind
    )
    return ChainLandscape(blank, blank.encode(data), np.array([0, 40, steps]), 6, 1)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 6), st.booleans())
def test_both_screeners_take_the_same_path(kind, seed, k, has_bar):
    generator = np.random.default_rng(seed)
    landscape = landscape_of(kind, generator)
    start = landscape.start(k, seed % 6, None, generator).theta
    compiled = landscape._screener(k)
    interpreted = ChainScreener(compiled.problem)
    interpreted.space = None
    bar = interpreted.screen(start, -np.inf).score + 5 if has_bar else -np.inf
    ours, theirs = compiled.screen(start, bar), interpreted.screen(start, bar)
    assert compiled.space is not None
    assert ours.score == pytest.approx(theirs.score, abs=1e-9)
    np.testing.assert_allclose(ours.model, theirs.model, 1e-9, 1e-12)
    # A state that may have collapsed is looked at once more.
    assert ours.passes - theirs.passes in (0, 1) or compiled.space.marks[0]


def test_a_run_with_a_state_that_is_never_visited_is_left_to_python():
    generator = np.random.default_rng(0)
    landscape = landscape_of("full", generator)
    model = random_start(landscape._blank, landscape._values, 2, generator)
    far = model.emissions.with_parameters(
        np.array([[0.0, 0], [1e4, 1e4]]), model.emissions.covariances
    )
    screener = landscape._screener(2)
    trial = screener.screen(landscape.packed(model.transitions, far).theta, -np.inf)
    assert screener.space.marks[0] and np.isfinite(trial.score)
