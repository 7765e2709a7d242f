"""All that a model of parts is, but for its size and its numbers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.gaussian.kinds import Kind, find_kind
from emaccel.methods.problem import Array
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Mixed

ROLES = ("gaussian", "counts", "categorical", "covariates", "predictors")
INTERCEPT = "intercept"
_NOUNS = {"mixture": "component", "classes": "class", "hmm": "state"}

Arrays = dict[str, Any]  # A model's numbers by name. "tables" is a dict of arrays by column.


@dataclass(frozen=True)
class Form:
    family: str
    columns: tuple[str, ...]  # All that it reads, in the order of an array's.
    roles: Roles
    levels: dict[str, tuple[str, ...]] = field(hash=False)  # Of columns of words or codes.
    covariance: str = "full"

    @classmethod
    def of(cls, family: str, table: Mixed, covariance: str) -> "Form":
        return cls(family, table.columns, table.roles, table.levels, covariance).in_columns(
            table.columns
        )

    def in_columns(self, columns: tuple[str, ...]) -> "Form":
        """The same form with each block's columns in this order."""
        blocks: dict[str, Any] = {
            role: tuple(sorted(getattr(self.roles, role), key=columns.index)) for role in ROLES[:3]
        }
        return replace(
            self,
            columns=columns,
            roles=replace(self.roles, **blocks, factors=(), rest=_rest_for(self.roles)),
        )

    @property
    def is_chain(self) -> bool:
        return self.family == "hmm"

    @property
    def noun(self) -> str:
        """What a group is called."""
        return _NOUNS[self.family]

    @property
    def kind(self) -> Kind:
        return find_kind(self.covariance)

    def terms(self, columns: tuple[str, ...]) -> list[tuple[str, int | None]]:
        """Each term after the intercept: its column, and the level that it marks, if any."""
        return [
            (name, level)
            for name in columns
            for level in (range(1, len(self.levels[name])) if name in self.levels else [None])
        ]

    def term_names(self, columns: tuple[str, ...]) -> list[str]:
        names = (x if at is None else f"{x}={self.levels[x][at]}" for x, at in self.terms(columns))
        return [INTERCEPT, *names]

    def design(self, columns: tuple[str, ...], table: Mixed) -> Array:
        """The terms (q, rows) of these covariates or predictors. They are NaN in a skipped step."""
        design = np.ones((1 + len(self.terms(columns)), len(table.values)))
        for row, (name, level) in zip(design[1:], self.terms(columns), strict=True):
            cells = table.values[:, table.columns.index(name)]
            row[:] = cells if level is None else np.where(np.isnan(cells), np.nan, cells == level)
        return design

    def shapes(self, k: int) -> dict[str, Any]:
        """The shape of each array of parameters, in a model of k groups."""
        roles, shapes = self.roles, dict[str, Any]()
        p, q = (len(self.term_names(x)) for x in (roles.covariates, roles.predictors))
        if self.is_chain:
            shapes["initial"] = (k,)
            shapes |= {"transition_logits": (k, k, p)} if p > 1 else {"transitions": (k, k)}
        else:
            shapes |= {"membership": (k, p)} if p > 1 else {"weights": (k,)}
        if d := len(roles.gaussian):
            shapes |= {"mean_coefficients": (k, d, q)} if q > 1 else {"means": (k, d)}
            shapes["covariances"] = self.kind.shape(k, d)
        if d := len(roles.counts):
            shapes |= {"rate_coefficients": (k, d, q)} if q > 1 else {"rates": (k, d)}
        if roles.categorical:
            shapes["tables"] = {name: (k, len(self.levels[name])) for name in roles.categorical}
        return shapes

    def free_parameters(self, k: int) -> int:
        roles, d = self.roles, len(self.roles.gaussian)
        p, q = (len(self.term_names(x)) for x in (roles.covariates, roles.predictors))
        structure = (k - 1) * (1 + k * p) if self.is_chain else (k - 1) * p
        answers = sum(len(self.levels[name]) - 1 for name in roles.categorical)
        spreads = self.kind.free_parameters(k, d) if d else 0
        return structure + k * (q * (d + len(roles.counts)) + answers) + spreads

    def content(self) -> dict[str, Any]:
        roles = {role: getattr(self.roles, role) for role in ROLES if getattr(self.roles, role)}
        kind = {"covariance": self.covariance} if self.roles.gaussian else {}
        return {"model": self.family, "roles": roles, "levels": self.levels} | kind

    @classmethod
    def from_content(cls, family: str, content: dict[str, Any]) -> "Form":
        named = {role: tuple(map(str, dict(content["roles"]).get(role, ()))) for role in ROLES}
        roles = Roles(**named, rest="gaussian")
        levels = {x: tuple(map(str, each)) for x, each in dict(content.get("levels", {})).items()}
        columns = tuple(content.get("columns") or roles.named)
        if sorted(columns) != sorted(roles.named) or not roles.fitted:
            raise InputError("`roles` must give each of the columns one role")
        if not set(roles.categorical) <= levels.keys() <= {*roles.categorical, *roles.conditions}:
            raise InputError("`levels` must be given for each categorical column, and no number")
        form = cls(family, columns, roles, levels, str(content.get("covariance", "full")))
        return replace(form, roles=replace(roles, rest=_rest_for(roles)))


def _rest_for(roles: Roles) -> str:
    """New data's header is looked for as a table of numbers' is, if any are fitted."""
    return "gaussian" if roles.gaussian or roles.counts else "categorical"
