"""Reading the Bayesian Interchange Format, as bnlearn, pgmpy and pyAgrum write it.

It takes comments, properties, quoted names, states such as `[18_40]`, `table` and `default` rows,
and lists with or without commas. A row may miss a sum of 1 by what its decimals can explain, up to
0.02, and is then scaled.
"""

import graphlib
import math
import os
import re
from dataclasses import dataclass, field
from typing import NoReturn
from urllib.parse import unquote

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.methods.problem import Array
from emaccel.network.bif_writer import TRUE_NAMES
from emaccel.network.tree import MOST_ENTRIES
from emaccel.tabular import decode
from emaccel.tabular.formats.opening import read_bytes

MOST_PARENTS = 30
# Square brackets are no marks, as bnlearn's states have them: [18_40].
_TOKEN = re.compile(
    r'(?P<skip>\s+|//[^\n]*|/\*.*?(?:\*/|\Z))|"[^"\n]*"|[{}(),;|"]|(?:[^\s{}(),;|"/]|/(?![/*]))+',
    re.DOTALL,
)
_FREE_TEXT = re.compile(r'(?:"[^"\n]*"|[^;])*')  # A property's, in which // starts no comment.
_MARKS = set('{}(),;|"')


@dataclass
class _Node:
    at: int  # The token that names it.
    states: list[str] = field(default_factory=list)
    true_names: list[str] | None = None  # Its own, and then its states'.
    parents: list[str] = field(default_factory=list)
    table: Array | None = None


class _Parser:
    def __init__(self, text: str, source: str, lenient: bool) -> None:
        self.tokens: list[str] = []
        self._offsets: list[int] = []
        self._lenient, at = lenient, 0
        while match := (_FREE_TEXT if self._in_property() else _TOKEN).match(text, at):
            if match.lastgroup != "skip":
                self.tokens.append(match[0])
                self._offsets.append(at)
            at = match.end()
        self._text, self._source, self.at = text, source, 0
        self.nodes: dict[str, _Node] = {}
        self._cells = 0

    def _in_property(self) -> bool:
        *_, before, opening, word = "", "", "", *self.tokens[-3:]
        return word.lower() == "property" and opening in ("{", ";") and not before.endswith("]")

    def fail(self, message: str, at: int | None = None) -> NoReturn:
        offset = (
            self._offsets[min(self.at - 1 if at is None else at, len(self.tokens) - 1)]
            if self.tokens
            else 0
        )
        raise InputError(
            f"{self._source}, line {self._text.count(chr(10), 0, offset) + 1}: {message}"
        )

    def take(self, *wanted: str) -> str:
        if self.at == len(self.tokens):
            self.fail("the file ends in the middle of a block")
        token, self.at = self.tokens[self.at], self.at + 1
        if wanted and token.lower() not in wanted:
            self.fail(
                f"expected {' or '.join(map(repr, wanted))}, not {token[:40]!r}. Is this BIF?"
            )
        return token.lower() if wanted else token

    def until(self, end: str) -> list[str]:
        first = self.at
        while self.take() != end:
            pass
        return self.tokens[first : self.at - 1]

    def names(self, end: str, count: int | None = None) -> list[str]:
        """Separated by commas or by spaces. Between commas, a name may hold spaces."""
        first = self.at
        groups: list[list[str]] = [[]]
        for token in self.until(end):
            if token in (",", "|"):
                groups.append([])
            elif token in _MARKS:
                self.fail(f"expected {end!r} before {token!r}", first)
            else:
                groups[-1].append(token.strip('"'))
        groups = [group for group in groups if group]
        spaced = len(groups) == count
        return [" ".join(x) for x in groups] if spaced else [word for x in groups for word in x]

    def parse(self) -> None:
        tables = []
        while self.at < len(self.tokens):
            word = self.take("network", "variable", "probability")
            if word == "variable":
                self._variable()
                continue
            if word == "probability":
                tables.append(self.at)
            self.until("}")
        if not self.nodes:
            self.fail("there is no variable. Is this BIF?", 0)
        for self.at in tables:
            self._probability()
        for name, node in self.nodes.items():
            if node.table is None:
                self.fail(f"node {name!r} has no probability block", node.at)
        try:
            graphlib.TopologicalSorter(
                {x: node.parents for x, node in self.nodes.items()}
            ).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1]
            self.fail(f"the network has a cycle: {' -> '.join(cycle)}", self.nodes[cycle[0]].at)

    def _variable(self) -> None:
        node, name = _Node(self.at), " ".join(self.names("{"))
        if not name or name in self.nodes:
            self.fail(f"variable {name!r} needs a name that no other has")
        while (word := self.take("type", "property", "}", ";")) != "}":
            if word == "property":
                words = " ".join(self.until(";")).split()
                if words[:1] == [TRUE_NAMES]:
                    node.true_names = [unquote(x) for x in words[-1].strip('"').split(":")]
            elif word == "type":
                kind = "".join(self.until("{"))
                if not (match := re.fullmatch(r"(?i)discrete\[(.*)\]", kind)):
                    self.fail(f"expected 'discrete [ N ]', not {kind[:40]!r}. Is this BIF?")
                count = match[1]
                node.states = self.names(
                    "}", int(count) if re.fullmatch("[0-9]{1,9}", count) else None
                )
                if not str(len(node.states)) == str(len(set(node.states))) == count:
                    self.fail(f"node {name!r} must list {count[:20]} distinct states")
        if not node.states:
            self.fail(f"node {name!r} has no `type discrete` with states", node.at)
        if node.true_names and len(node.true_names) != 1 + len(node.states):
            self.fail(f"node {name!r}: {TRUE_NAMES} does not match its states. Delete it", node.at)
        self.nodes[name] = node

    def _probability(self) -> None:
        self.take("(")
        first, family = self.at, self.names(")")
        if not set(family) <= self.nodes.keys():  # Some names may hold spaces.
            marks, self.at = sum(x in ",|" for x in self.tokens[first : self.at]), first
            family = self.names(")", marks + 1)
        for name in (name for name in family or [""] if name not in self.nodes):
            self.fail(f"{name!r} is not a variable. {suggestion(name, self.nodes)}")
        name, node = family[0], self.nodes[family[0]]
        if node.table is not None or len(set(family[1:])) < len(family) - 1:
            self.fail(f"node {name!r} has two probability blocks, or one parent twice")
        node.parents = family[1:]
        shape = tuple(len(self.nodes[x].states) for x in (*node.parents, name))
        self._cells += math.prod(shape)
        if self._cells > 10 * MOST_ENTRIES or len(node.parents) > MOST_PARENTS:
            self.fail(
                f"node {name!r} has {len(node.parents)} parents and brings the tables to "
                f"{self._cells:,} cells; the limits are {MOST_PARENTS} and {10 * MOST_ENTRIES:,}"
            )
        try:
            node.table = self._rows(name, shape)
        except InputError:
            if not self._lenient:
                raise
            node.table = np.full(shape, 1 / shape[-1])

    def _rows(self, name: str, shape: tuple[int, ...]) -> Array:
        table, default, parents = np.full(shape, np.nan), None, self.nodes[name].parents
        self.take("{")
        while (word := self.take("(", "table", "default", "property", "}", ";")) != "}":
            if word == "property":
                self.until(";")
            elif word == "table":  # The node's own states change slowest.
                table[:] = self._numbers(name, shape[-1], table.size // shape[-1]).reshape(shape)
            elif word == "default":
                default = self._numbers(name, shape[-1])[0]
            elif word == "(":
                setting = self._setting(name, parents)
                if not np.isnan(table[setting][0]):
                    self.fail(f"node {name!r} has this row twice")
                table[setting] = self._numbers(name, shape[-1])[0]
        absent = np.isnan(table[..., 0])
        if absent.any() and default is None:
            lacking = zip(parents, np.unravel_index(absent.argmax(), absent.shape), strict=True)
            states = ", ".join(self.nodes[parent].states[i] for parent, i in lacking)
            self.fail(f"node {name!r} has no row for ({states})")
        return np.where(absent[..., None], 0 if default is None else default, table)

    def _setting(self, name: str, parents: list[str]) -> tuple[int, ...]:
        states = self.names(")", len(parents))
        if len(states) != len(parents):
            self.fail(
                f"node {name!r} has {len(parents)} parents, but this row names {len(states)} states"
            )
        for state, parent in zip(states, parents, strict=True):
            if state not in (known := self.nodes[parent].states):
                self.fail(
                    f"in the table of {name!r}, {state!r} is not a state of {parent!r}. "
                    + suggestion(state, known)
                )
        return tuple(self.nodes[x].states.index(y) for x, y in zip(parents, states, strict=True))

    def _numbers(self, name: str, states: int, rows: int = 1) -> Array:
        """(rows, states), each scaled to a sum of 1 if rounding can explain its error."""
        words = self.names(";")
        try:
            values = np.array([float(word) for word in words]).reshape(states, rows).T
        except ValueError:
            self.fail(
                f"node {name!r} needs {states * rows} numbers here, not {' '.join(words)[:60]!r}"
            )
        if not ((values >= 0) & (values <= 1.001)).all():
            self.fail(f"node {name!r} has a probability outside 0 to 1")
        decimals = max(len(word.partition(".")[2]) for word in words)
        sums = values.sum(axis=1, keepdims=True)
        if (error := abs(sums - 1)).max() > np.clip(0.5001 * states * 0.1**decimals, 1e-5, 0.0201):
            self.fail(f"a row of node {name!r} sums to {sums.flat[error.argmax()]:.6g}, not to 1")
        return np.where(error > 1e-12, values / sums, values)


def read_bif(
    path: str | os.PathLike[str],
    placeholders: bool = False,
) -> tuple[dict[str, list[str]], dict[str, list[str]], dict[str, Array]]:
    """Read a BIF file, and give its nodes' states, parents and tables."""
    source = os.fspath(path)
    text = decode(read_bytes(source), source)[0].replace("\r\n", "\n").replace("\r", "\n")
    parser = _Parser(text, source, placeholders)
    parser.parse()
    names = {name: node.true_names or [name, *node.states] for name, node in parser.nodes.items()}
    if len({spellings[0] for spellings in names.values()}) < len(names):
        parser.fail(f"two nodes have the same name in {TRUE_NAMES}", 0)
    nodes = {names[name][0]: node for name, node in parser.nodes.items()}
    return (
        {spellings[0]: spellings[1:] for spellings in names.values()},
        {name: [names[x][0] for x in node.parents] for name, node in nodes.items()},
        {name: np.asarray(node.table) for name, node in nodes.items()},
    )
