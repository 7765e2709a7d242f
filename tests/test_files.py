"""Files are replaced whole, and text in them stays text."""

import csv
import errno
import math
import os
import re
import stat

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from emaccel.cli.output import printable
from emaccel.errors import InputError, RunError
from emaccel.files import atomic, file_stem, guard, unguard, write_atomically, write_csv

AWKWARD = st.text("=+-@'\";,\t\r\n a\uff1d", max_size=8)


def written(folder, header, rows):
    write_csv(folder / "table.csv", header, rows)
    with (folder / "table.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


@given(AWKWARD | st.text())
def test_the_guard_can_be_undone(text):
    assert unguard(guard(text)) == text


@given(AWKWARD)
@example('a;"=1')
def test_no_part_of_a_guarded_cell_starts_a_formula(text):
    parts = re.split(r"[;\t\r\n]", guard(text))
    assert not [part for part in parts if part.lstrip(' "').startswith(tuple("=+-@\uff1d"))]


@pytest.mark.parametrize("text", ["CG+EM", "a-b", "it's", "a; b", ""])
def test_ordinary_text_is_left_alone(text):
    assert guard(text) == text


@given(texts=st.lists(AWKWARD, min_size=1, max_size=3))
@example(texts=["a\rb", "c"])
def test_text_reads_back_from_a_csv(tmp_path_factory, texts):
    rows = written(tmp_path_factory.getbasetemp(), texts, [texts])
    assert [list(map(unguard, row)) for row in rows] == [texts, texts]


@given(value=st.floats(allow_nan=False))
def test_numbers_read_back_exactly_and_unguarded(tmp_path_factory, value):
    row = [value, np.float64(value), -3, None, math.nan]
    _, cells = written(tmp_path_factory.getbasetemp(), "abcde", [row])
    assert cells == [repr(value), repr(value), "-3", "", ""]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(OSError(errno.ENOSPC, "No space"), RunError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, raised, seen):
    def rows():
        yield [1]
        raise raised

    write_atomically(tmp_path / "a", "old")
    with pytest.raises(seen):
        write_csv(tmp_path / "a", ["x"], rows())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "a").touch(0o600)
    write_atomically(tmp_path / "a", "new")
    assert stat.S_IMODE((tmp_path / "a").stat().st_mode) == 0o600


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "new" / "target")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "new" / "target").read_text() == "new"


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", "through")
        assert reader.read() == b"through"


@pytest.mark.parametrize("name", [".", "file/below", "loop", "x" * 300])
def test_a_path_that_cannot_be_a_file_is_bad_input(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="Choose another path"), atomic(tmp_path / name):
        pass


@given(st.lists(st.text("a./\\ -é<", min_size=1, max_size=4) | st.text(min_size=1), unique=True))
def test_file_stems_are_plain_and_distinct(names):
    stems = set(map(file_stem, names))
    assert len(stems) == len(names)
    assert all(re.fullmatch(r"\w[\w.-]{0,99}", stem, re.ASCII) for stem in stems)


def test_messages_carry_no_terminal_codes():
    assert printable("a\x1b[2J\x9b\r\nb") == "a?[2J??\nb"
