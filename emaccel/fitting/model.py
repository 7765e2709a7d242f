"""What the models of every family have."""

from collections.abc import Sequence
from typing import Any, Self

from emaccel.tabular.table import generated_names


class Model:
    # The columns that it was fitted to, if they had names. A frame is then matched by them.
    columns: tuple[str, ...] | None = None

    @property
    def free_parameters(self) -> int:
        raise NotImplementedError

    @property
    def width(self) -> int:
        """How many columns it models."""
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        """Its columns, which are x1, x2 and so on if they had no names."""
        return self.columns or generated_names(self.width)

    @property
    def family(self) -> str:
        raise NotImplementedError

    def content(self) -> dict[str, Any]:
        """Its part of model.json."""
        raise NotImplementedError

    def _named(self, columns: Sequence[str] | None) -> Self:
        """For a model that has just been made, and that no user holds yet."""
        vars(self)["columns"] = None if columns is None else tuple(columns)
        return self
