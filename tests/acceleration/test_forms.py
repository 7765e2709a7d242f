"""Parameters as people hold them: nested, labelled, and with constraints nested alike."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emaccel import InputError, accelerate
from emaccel.acceleration.parameters import ParameterLayout

Pair = namedtuple("Pair", "left right")
LEAVES = st.sampled_from(
    [1.5, np.ones(2), np.ones((3, 3)), pd.Series([1.0, 2], ["b", "a"]), pd.DataFrame({"z": [1.0]})]
)
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, min_size=1, max_size=3)
        | st.tuples(inner, inner)
        | st.builds(Pair, inner, inner)
        | st.dictionaries(st.sampled_from(["a", "b", 0]), inner, min_size=1)
    ),
    max_leaves=6,
)


def mapped(function, tree):
    """With every dict and every set of labels in reverse order."""
    if isinstance(tree, dict):
        return {key: mapped(function, tree[key]) for key in reversed(tree)}
    if isinstance(tree, list | tuple):
        return [mapped(function, item) for item in tree]
    return function(tree.iloc[::-1] if isinstance(tree, pd.Series | pd.DataFrame) else tree)


@given(TREES)
def test_any_tree_comes_back_in_its_own_form(tree):
    layout, start = ParameterLayout.of(tree)
    theta = np.arange(float(layout.size))
    assert (layout.pack("update", tree)[0] == start).all()
    assert (layout.pack("update", mapped(np.negative, layout.unpack(theta)))[0] == -theta).all()
    result = accelerate(lambda x: mapped(lambda leaf: 0.99 * leaf + 0.03, x), tree)
    assert layout.pack("x", result.x)[0] == pytest.approx(3)


def test_nested_constraints_reach_their_parts():
    seen = []

    def step(x):
        seen.append(x)
        weights, spread = x["parts"]
        pull = weights * [1, 1.01]
        return {"chain": {"a": 0.98 * x["chain"]["a"]}, "parts": (pull / pull.sum(), spread)}

    start = {"chain": {"a": 1.0}, "parts": [np.full(2, 0.5), np.eye(3)]}
    constraints = {"chain": {"a": "positive"}, "parts": ["simplex", "covariance"]}
    result = accelerate(step, start, constraints=constraints)
    assert type(result.x["parts"]) is list and result.x["parts"][0] == pytest.approx(
        [0, 1], abs=1e-6
    )
    assert min(x["chain"]["a"] for x in seen) > 0
    with pytest.raises(InputError, match=r"entry 0 of 'parts'\[0\] is 0.5, not from 1 to 2"):
        accelerate(step, start, bounds={"parts": [(1, 2), None]})
    with pytest.raises(InputError, match=r"constraints\['parts'\] has 1 items"):
        accelerate(step, start, constraints={"parts": ["simplex"]})


def test_equal_parts_are_one_array_whose_rows_can_have_constraints():
    start = (np.array([0.5, 0.5]), np.array([2.0, 3]))
    assert accelerate(lambda x: x, start, constraints=("simplex", "positive")).x.shape == (2, 2)
    with pytest.raises(InputError, match=r"x0\[1\] is no 'simplex'"):
        accelerate(lambda x: x, start, constraints=(None, "simplex"))


def test_a_step_that_sorts_a_frame_is_matched_by_label():
    aim = pd.DataFrame(np.array([[1.0, 2], [3, 4]]), ["y", "x"], ["b", "a"])
    upper = pd.Series({"a": 4.5, "b": 3.5})
    result = accelerate(
        lambda x: (0.9 * x + 0.1 * aim).sort_index().sort_index(axis=1), 0 * aim, bounds=(0, upper)
    )
    pd.testing.assert_frame_equal(result.x, aim, atol=1e-6)


def test_labels_that_only_the_step_gives_are_followed_if_they_matter():
    aim = pd.Series([10.0, 20, 30], ["a", "b", "c"])
    result = accelerate(lambda x: (0.9 * pd.Series(x, aim.index) + 0.1 * aim)[::-1], np.zeros(3))
    assert result.x[aim.index].tolist() == pytest.approx(aim.tolist())
    assert type(accelerate(lambda x: 0.9 * x + 0.1 * aim, np.zeros(3)).x) is np.ndarray


def test_a_step_that_was_written_for_arrays_still_gets_them():
    result = accelerate(lambda x: x[:, None].ravel() / 2 + [1, 2], pd.Series([0.0, 0], ["a", "b"]))
    assert result.x[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda x: [x[0].rename({"a": "c"}), x[1]], r"\[0\] has the label 'c', which x0 lacks"),
        (lambda x: [x[0].drop("a"), x[1]], "lacks the label 'a'"),
        (lambda x: [x[0].reset_index(drop=True), x[1]], "has the label 0"),
        (lambda x: [x[0], {"k": np.ones(3)}], r"shape \(3,\) for \[1\]\['k'\]"),
        (lambda x: [x[0], {"K": 1}], r"\[1\] has the key 'K'.*Did you mean 'k'"),
        (lambda x: [x[0], 1.0], r"gave float for \[1\], but x0\[1\] is a dict"),
        (lambda x: x[:1], "gave a list of 1, but x0 is a list or tuple of 2"),
    ],
)
def test_a_changed_shape_key_or_label_is_named(step, message):
    with pytest.raises(InputError, match=message):
        accelerate(step, [pd.Series([1.0, 2], ["a", "b"]), {"k": 1.0}])
