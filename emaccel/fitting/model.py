"""What the models of every family have."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from emaccel.fitting.schema import Schema
from emaccel.tabular.table import generated_names


class Coefficient(NamedTuple):
    part: str
    group: int
    to: int | None
    term: str
    estimate: float
    standard_error: float


class Model:
    has_parts = False  # Whether its columns have roles.
    schema = Schema()  # A model that was not fitted reads arrays by position.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if columns := vars(self).pop("columns", None):  # As earlier releases pickled it.
            self._reading_by(replace(self.schema, columns=columns))

    @property
    def columns(self) -> tuple[str, ...] | None:
        """The names of the columns that it was fitted to, if any. A frame is matched by them."""
        return self.schema.columns

    @property
    def free_parameters(self) -> int:
        raise NotImplementedError

    @property
    def width(self) -> int:
        """How many columns it models."""
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, which are x1, x2 and so on if the data had none."""
        return self.columns or generated_names(self.width)

    @property
    def fitted_names(self) -> tuple[str, ...]:
        """The same without any columns that are only conditioned on."""
        return self.names

    def coefficients(self, errors: dict[str, Any] | None) -> list[Coefficient]:
        """Those of any covariates and predictors, given any standard errors."""
        return []

    @property
    def family(self) -> str:
        raise NotImplementedError

    def content(self) -> dict[str, Any]:
        """The model's entries in model.json."""
        raise NotImplementedError

    def _with_columns(self, order: np.ndarray) -> Self:
        """The same model of its columns in this order, without a schema."""
        raise NotImplementedError

    def _ranges(self) -> np.ndarray | None:
        """The least and the greatest (2, columns) of the numbers that it was fitted to."""
        seen = self.schema.seen
        is_known = len(seen.lowest) == len(seen.highest) == self.width
        return np.array([seen.lowest, seen.highest]) if is_known else None

    def _are_odd(self, rows: np.ndarray) -> np.ndarray:
        """Which of these whole rows are far less likely than any that it was fitted to."""
        return np.zeros(len(rows), bool)

    def _reading_by(self, schema: Schema) -> Self:
        """Attach the schema, in place. The model must be new, so that no user holds it yet."""
        vars(self)["schema"] = schema
        return self
