"""BIF files, in and out."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import random_network

from emaccel import InputError, Network

GOOD = """network unknown {
}
variable rain {
  type discrete [ 2 ] { no, yes };
}
variable lawn {
  type discrete [ 3 ] { dry, <5, n/a };
}
probability ( rain ) {
  table 0.75, 0.25;
}
probability ( lawn | rain ) {
  (no) 0.5, 0.25, 0.25;
  (yes) 0.125, 0.125, 0.75;
}
"""
ROWS = "(no) 0.5, 0.25, 0.25;\n  (yes) 0.125, 0.125, 0.75;"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("bif") / "net.bif"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Network.read(path)

    read.path = path
    return read


def assert_same(left, right):
    assert (left.states, left.parents) == (right.states, right.parents)
    for node, table in left.tables.items():
        np.testing.assert_array_equal(table, right.tables[node])


@pytest.mark.parametrize(
    "content",
    [
        GOOD.replace("\n", "\r\n").encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        GOOD.replace(",", " ").replace("[ 2 ]", "[2]"),
        re.sub(r"(rain|lawn|yes)", r'"\1"', GOOD).replace(" | ", " "),
        "// by a tool\n" + GOOD.replace("};", '}; /* a } */ property at = (1, 2) "a;b";'),
        GOOD.replace(ROWS, "table 0.5 0.125 0.25 0.125 0.25 0.75;"),
        GOOD.replace("(no)", "default"),
        GOOD[GOOD.index("probability") :] + GOOD[: GOOD.index("probability")],
    ],
)
def test_forms_of_one_network(read, content):
    found = read(content)
    assert found.states == {"rain": ("no", "yes"), "lawn": ("dry", "<5", "n/a")}
    assert found.tables["lawn"].tolist() == [[0.5, 0.25, 0.25], [0.125, 0.125, 0.75]]


def test_rounding_is_mended_and_a_state_may_hold_a_space(read):
    found = read(GOOD.replace("0.5, 0.25, 0.25", "0.33, 0.33, 0.33").replace("yes", "a lot"))
    assert found.tables["lawn"][0] == pytest.approx(1 / 3) and found.states["rain"][1] == "a lot"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.125, 0.75", "0.125, 0.65", "line 14: a row of node 'lawn' sums to 0.9"),
        ("(yes)", "(yess)", "line 14: in the table of 'lawn', 'yess' is not a state of 'rain'"),
        ("(yes)", "(no)", "line 14: node 'lawn' has this row twice"),
        ("(yes) 0.125, 0.125, 0.75;", "", r"'lawn' has no row for \(yes\)"),
        (
            "( rain ) {\n  table",
            "( rain | lawn ) {\n  default",
            "line 3: .*cycle: rain -> lawn -> rain",
        ),
        ("| rain", "| rein", "line 12: 'rein' is not a variable"),
        ("[ 3 ]", "[ 4 ]", "line 7: node 'lawn' must list 4"),
        ("0.75, 0.25", "1.5, -0.5", "line 10: node 'rain' has a probability outside"),
        ("0.75, 0.25", "0,75, 0,25", "line 10: node 'rain' needs 2 numbers"),
        (GOOD, "a,b\n1,2\n", "Is this BIF"),
    ],
)
def test_faults_name_the_node_and_the_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(GOOD.replace(old, new))


TOKENS = re.findall(r"\w+\.?\d*|\S", GOOD)
ODD = st.sampled_from(
    [*TOKENS, '"', "/*", "nan", "1e999", "default", "property", "", "²", "9" * 5000]
)


@settings(max_examples=600)
@given(
    st.lists(
        st.tuples(st.integers(0, len(TOKENS) - 1), st.integers(0, 3), ODD), min_size=1, max_size=3
    )
)
def test_fuzz(read, edits):
    words = re.findall(r"[<\w/.]+|\S", GOOD)
    for place, count, word in edits:
        words[place : place + count] = [word]
    with contextlib.suppress(InputError):
        for table in read(" ".join(words)).tables.values():
            assert table.sum(axis=-1) == pytest.approx(1)


@given(
    st.lists(
        st.text(max_size=6) | st.sampled_from(["table", "a;}", "//", "a b", "a_b"]),
        min_size=2,
        max_size=4,
        unique=True,
    )
)
def test_any_name_survives(read, names):
    states, k = dict.fromkeys(names[:2], names), len(names)
    network = Network(states, {names[0]: [names[1]]}, {names[0]: np.eye(k), names[1]: np.eye(k)[0]})
    network.write(read.path)
    assert_same(Network.read(read.path), network)


def test_pyagrum_reads_ours_and_we_read_its(read):
    import pyagrum

    network = random_network(np.random.default_rng(0), 6)
    tables = network.tables | {"tiny": [1.0, 1e-50]}
    Network(network.states | {"tiny": ["a b", "c;"]}, network.parents, tables).write(read.path)
    pyagrum.saveBN(pyagrum.loadBN(str(read.path)), str(read.path))
    back = Network.read(read.path)
    for node, table in network.tables.items():
        axes = [back.parents[node].index(x) for x in network.parents[node]]
        np.testing.assert_allclose(back.tables[node].transpose(*axes, -1), table, atol=1e-5)


@pytest.mark.parametrize("name", ["asia", "alarm", "child", "insurance", "hailfinder", "win95pts"])
def test_the_public_networks_survive_a_round_trip(real_data, read, name):
    network = Network.read(real_data / "networks" / f"{name}.bif")
    network.write(read.path)
    assert_same(Network.read(read.path), network)
    assert "property" not in read.path.read_text()
