"""Networks and latent classes from files, and what is made of a fit."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emaccel.display.document import DisplayTable, Row, counted, number
from emaccel.errors import InputError
from emaccel.fitting.blocks import Blocks
from emaccel.fitting.family import Family, Plotted, Say
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.novelty import warn_of_new_rows
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema
from emaccel.fitting.summary import narrow
from emaccel.methods.problem import Array
from emaccel.network.classes import ClassFitter
from emaccel.network.counting import read_counts
from emaccel.network.fitting import NetworkFitter
from emaccel.network.frames import codes_for
from emaccel.network.labels import Labeller
from emaccel.network.model import Network
from emaccel.network.naming import named_cells
from emaccel.network.problem import tree_of
from emaccel.network.tree import TooLarge
from emaccel.tabular import read_categories
from emaccel.tabular.grid import Grid
from emaccel.tabular.pieces import Pieces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NODES, MOST_STATES, MOST_ANSWERS = 40, 8, 80  # That are printed. The model file has them all.


class Networks(Family[Network]):
    in_blocks = True
    labelling_options = ("unseen",)

    def read(
        self,
        file: Path | Blocks | Grid,
        source: dict[str, Any],
        network: Path | None,
        from_tables: bool,
        weights: str | None,
        weight_kind: str | None,
        drop_missing: bool,
        keep_missing: bool,  # The flag is accepted, but it is the default here.
        prior: float,
    ) -> NetworkFitter:
        """`network` is a BIF file. With `from_tables`, the fit starts from its probabilities."""
        if network is None:
            raise InputError("--model network needs its structure: give a BIF file with --network")
        given = Network.read(network, placeholders=not from_tables)
        source = source | {"weights": weights, "drop_missing": drop_missing}
        table = read_counts(file, weight_kind, **source, states=given.states, optional=True)
        try:
            return NetworkFitter(table, given, prior, from_tables)
        except TooLarge as error:
            raise InputError(f"cannot fit {network}: {error}") from None

    def label_file(
        self,
        fit: Fit[Network],
        file: Path,
        source: dict[str, Any],
        say: Say,
        out: Path,
        drop_missing: bool,
        keep_missing: bool,
        impute: Path | None,
        unseen: str,
    ) -> None:
        options = source | self._columns_for(fit)
        tables = Pieces(file, read_categories, **options, drop_missing=drop_missing, unseen=unseen)
        labeller = Labeller(fit.model, tables)
        say(*tables.describe())
        say(*self._label(labeller, out))
        if impute:
            labeller.complete(impute)

    def required_columns(self, options: dict[str, Any]) -> list[str] | None:
        path = options.get("network")
        return None if path is None else list(Network.read(path, placeholders=True).states)

    def _columns_for(self, fit: Fit[Network]) -> dict[str, Any]:
        """A node that the fit saw may be absent here, and one that it did not may be given."""
        return {
            "states": fit.model.states,
            "optional": True,
            "answer_codes": fit.model.schema.codes,
        }

    def _label(self, labeller: Labeller, out: Path) -> list[str]:
        return labeller.nodes(out)

    def from_content(self, content: dict[str, Any]) -> Network:
        network = Network(content["states"], content["parents"], content["tables"])
        if not set(content["columns"]) <= network.states.keys():
            raise InputError("`columns` must be nodes")
        network._reading_by(Schema(tuple(content["columns"])))
        return network._shown_as(content["model"] == "classes")

    def from_bif(self, path: Path) -> Network:
        network = Network.read(path)
        return network._reading_by(Schema(tuple(network.states)))

    def describe(self, fit: Fit[Network]) -> str:
        nodes = counted(len(fit.model.states), "node")
        return f"a network of {nodes}, with {fit.model.free_parameters:,} parameters"

    def tables(self, fit: Fit[Network]) -> list[DisplayTable]:
        network, rows = fit.model, []
        nodes = list(network.states)[:MOST_NODES]
        missing = fit.facts.get("missing_shares", [None] * len(nodes))
        for node, lacking, marginal in zip(nodes, missing, network.marginals(nodes), strict=False):
            pairs = zip(network.states[node][:MOST_STATES], marginal, strict=False)
            share = "–" if lacking is None else "hidden" if lacking == 1 else f"{lacking:.0%}"
            chances = ", ".join(f"{state} {chance:.3f}" for state, chance in pairs)
            rows.append(Row.of(node, ", ".join(network.parents[node]), share, chances))
        notes = []
        if len(network.states) > MOST_NODES:
            notes.append(f"The first {MOST_NODES} nodes are shown.")
        if any(len(network.states[node]) > MOST_STATES for node in nodes):
            notes.append(f"Only the first {MOST_STATES} states of a node are shown.")
        try:
            tree_of(network.structure)
        except TooLarge:
            notes.append("The network is too large for exact inference, so these are simulated.")
        names = ["node", "parents", "missing", "probability of each state"]
        return [DisplayTable("", "Nodes", names, rows, notes, prose=True), _conditionals(network)]

    def error_tables(self, fit: Fit[Network], errors: dict[str, Any]) -> list[DisplayTable]:
        cells = list(islice(named_cells(fit.model, errors["tables"]), MOST_ANSWERS + 1))
        rows = [Row.of(name, f"{x:.4f}", number(error, ".4f")) for name, x, error in cells]
        notes = ["Only the first are shown."] if len(rows) > MOST_ANSWERS else []
        header = ["probability of", "estimate", "standard error"]
        return [
            DisplayTable("", "Standard errors of the tables", header, rows[:MOST_ANSWERS], notes)
        ]

    def probabilities(
        self, model: Network, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> Array:
        shares = model.posteriors_of(codes := _new_codes(model, data, unseen), None)
        return np.hstack([np.empty((len(codes), 0)), *shares.values()])

    def predict(
        self, network: Network, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> pd.DataFrame:
        shares = network.posteriors_of(codes := _new_codes(network, data, unseen), None)
        names = {
            x: np.array(network.states[x], object)[posteriors.argmax(1)]
            for x, posteriors in shares.items()
        }
        return pd.DataFrame(
            names, data.index if isinstance(data, pd.DataFrame) else range(len(codes))
        )

    def plot(self, fit: Fit[Network], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.network.plot import plot_cells, plot_marginals

        errors = fit.standard_errors
        return plot_cells(fit.model, errors["tables"]) if errors else plot_marginals(fit.model)


class Classes(Networks):
    parts = "classes"

    def read(  # type: ignore[override]
        self,
        file: Path | Blocks | Grid,
        source: dict[str, Any],
        weights: str | None,
        weight_kind: str | None,
        drop_missing: bool,
        keep_missing: bool,  # The flag is accepted, but it is the default here.
        not_missing: list[str],
        prior: float,
    ) -> ClassFitter:
        table = read_counts(
            file,
            weight_kind,
            **source,
            weights=weights,
            drop_missing=drop_missing,
            not_missing=not_missing,
        )
        return ClassFitter(table, prior)

    def _columns_for(self, fit: Fit[Network]) -> dict[str, Any]:
        states = {name: fit.model.states[name] for name in fit.columns}
        schema = fit.model.schema
        return {"states": states, "unnamed": schema.unnamed_columns, "answer_codes": schema.codes}

    def _label(self, labeller: Labeller, out: Path) -> list[str]:
        return labeller.classes(out)

    def from_content(self, content: dict[str, Any]) -> Network:
        network = super().from_content(content)
        if network.family != "classes":
            raise InputError("`columns` must name every node but the class, which is their parent")
        return network

    def describe(self, fit: Fit[Network]) -> str:
        k = len(fit.model.states[fit.model.order()[0]])
        return "1 latent class" if k == 1 else f"{k} latent classes"

    def tables(self, fit: Fit[Network]) -> list[DisplayTable]:
        return [self._by_class("Each class's answers", fit, fit.model.tables)]

    def error_tables(self, fit: Fit[Network], errors: dict[str, Any]) -> list[DisplayTable]:
        return [self._by_class("Standard errors of those probabilities", fit, errors["tables"])]

    @staticmethod
    def _by_class(title: str, fit: Fit[Network], tables: dict[str, Array]) -> DisplayTable:
        shares = tables[fit.model.order()[0]]
        rows = [["share of rows", "", *(number(x, ".3f") for x in shares)]]
        for item in fit.columns[:MOST_ANSWERS]:
            for i, (answer, probabilities) in enumerate(
                zip(fit.model.states[item], tables[item].T, strict=True)
            ):
                rows.append(["" if i else item, answer, *(number(x, ".3f") for x in probabilities)])
        names = [f"class {j}" for j in range(len(shares))]
        table = narrow(title, ["item", "answer"], names, rows[: MOST_ANSWERS + 1])
        if len(rows) > MOST_ANSWERS + 1:
            table.notes.append("Only the first answers are shown.")
        return table

    def probabilities(
        self, model: Network, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> Array:
        root = model.order()[0]
        return model.posteriors_of(_new_codes(model, data, unseen, only_columns=True), [root])[root]

    def predict(
        self, model: Network, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> np.ndarray:
        return self.probabilities(model, data, lengths, unseen).argmax(axis=1)

    def plot(self, fit: Fit[Network], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.network.plot import plot_classes

        return plot_classes(fit.model, (fit.standard_errors or {}).get("tables"))


def _new_codes(network: Network, data: Data, unseen: str, only_columns: bool = False) -> np.ndarray:
    table = network.read_rows(Given(data, unseen=unseen).under(network.schema), only_columns)
    warn_of_new_rows(network, table)
    return codes_for(network.states, table)


def _conditionals(network: Network) -> DisplayTable:
    """A row for each node and each setting of its parents."""

    def rows() -> Iterator[Row]:
        for node, table in network.tables.items():
            for place, setting in enumerate(np.ndindex(table.shape[:-1])):
                parents = zip(network.parents[node], setting, strict=True)
                pairs = zip(network.states[node][:MOST_STATES], table[setting], strict=False)
                yield Row.of(
                    "" if place else node,
                    ", ".join(f"{name} = {network.states[name][i]}" for name, i in parents),
                    ", ".join(f"{state} {chance:.3f}" for state, chance in pairs),
                )

    shown = list(islice(rows(), MOST_ANSWERS + 1))
    is_cut = len(shown) > MOST_ANSWERS
    notes = ["Only the first are shown. The model's file has them all."] if is_cut else []
    names = ["node", "given", "probability of each state"]
    return DisplayTable("", "Tables", names, shown[:MOST_ANSWERS], notes, prose=True)
