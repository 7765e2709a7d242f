"""The reader's keywords for a table that is all categories."""

from collections.abc import Mapping, Sequence
from typing import cast

from emaccel.tabular.clock import Clock
from emaccel.tabular.columns.codes import Missing
from emaccel.tabular.formats.detection import File
from emaccel.tabular.reader import read_columns
from emaccel.tabular.request import Request
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Categories


def read_categories(
    path: File,
    columns: Sequence[str] | None = None,
    *,
    exclude: Sequence[str] | None = None,
    weights: str | None = None,
    drop_missing: bool = False,
    sequence: str | None = None,
    states: Mapping[str, Sequence[str]] | None = None,
    optional: bool = False,
    unnamed: int | None = None,
    not_missing: Sequence[str] = (),
    missing: Missing | None = None,
    sheet: str | None = None,
    time: str | None = None,
    clock: Clock | None = None,
    answer_codes: Mapping[str, Sequence[str]] | None = None,
    keep: Sequence[str] = (),
    unseen: str = "refuse",
) -> Categories:
    """Reads words or codes, or a FASTA file. Arguments that `read_table` has mean the same here.

    Missing cells are kept unless `drop_missing`. With a model's `states`, the columns are its keys,
    narrowed by `columns` and `exclude`. Any other value is an error, or with `unseen="missing"` a
    missing cell. With `optional`, the file may lack some of those columns or leave them empty.
    Without `states`, the words in `not_missing`, such as None, are categories. Where the states are
    labels, `answer_codes` has their codes.

    - The first row is a header if it holds the names asked for, or if its cells do not recur in
      their columns. A note says what was assumed when there is doubt.
    - States are trimmed and NFC-normalised. They are in numeric order if all are numbers, and
      otherwise sorted. 1 and 1.0 are one state. "Yes", "yes" and "yes.", or 007 and 7, stay apart,
      with a note. Over 20 states get a note.
    - Row names, empty columns, identifiers, fractions with many distinct values, and columns of ten
      or more cells of which over 90% differ are left out. An exact name in `columns` brings one
      back.
    - A dash is a state in a column that has a plus sign. In a nominal ARFF attribute only a
      question mark is missing.
    - A column of ten or more rows, counted by their weights, with one answer and at least a fifth
      blanks is a tick box. A blank in any column with one answer is then the state "(not ticked)",
      with a note.

    >>> _ = open("votes.csv", "w").write("tax,roads\\nyes,no\\nno,\\nyes,yes\\n")
    >>> table = read_categories("votes.csv")
    >>> table.states[0], table.values[1]
    (('no', 'yes'), array([ 0., nan]))
    """
    request = Request(
        columns,
        Roles(rest="categorical"),
        exclude=exclude,
        weights=weights,
        sequence=sequence,
        time=time,
        holes="drop" if drop_missing else "keep",
        missing=missing,
        not_missing=not_missing,
        sheet=sheet,
        keep=keep,
        is_for_model=states is not None,
        unnamed=unnamed,
        clock=clock,
        states=states,
        answer_codes=answer_codes,
        optional=optional,
        unseen=unseen,
    )
    return cast(Categories, read_columns(path, request))
