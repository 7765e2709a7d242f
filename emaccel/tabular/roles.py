"""What each column of a table is to a model: fitted in one of three ways, or conditioned on."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

KEYWORDS = ("categorical", "counts", "covariates", "predictors")
REST_FOR_EMISSIONS = {"gaussian": "gaussian", "poisson": "counts", "categorical": "categorical"}
_FACTOR = re.compile(r"^factor\((.+)\)$")


@dataclass(frozen=True)
class Roles:
    """Names or patterns as a user gives them, or the columns' own names once they are found."""

    categorical: tuple[str, ...] = ()
    counts: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    gaussian: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()  # Conditions that are to be contrasts, though they hold numbers.
    rest: str = "gaussian"  # The role of the fitted columns that are not named above.

    @classmethod
    def of(cls, rest: str = "gaussian", **named: Iterable[str | int] | str | int | None) -> "Roles":
        """From a user's keywords. A whole number is a place among an array's columns, from 0."""

        def names(given: Iterable[str | int] | str | int | None) -> tuple[str, ...]:
            if given is None:
                return ()
            each = [given] if isinstance(given, str | int) else given
            return tuple(x if isinstance(x, str) else f"x{x + 1}" for x in each)

        roles, factors = {role: names(given) for role, given in named.items()}, []
        for role in roles.keys() & {"covariates", "predictors"}:
            factors += [match[1] for name in roles[role] if (match := _FACTOR.fullmatch(name))]
            roles[role] = tuple(_FACTOR.sub(r"\1", name) for name in roles[role])
        return cls(**roles, factors=tuple(sorted(factors)), rest=rest)

    def with_rest(self, names: Iterable[str]) -> "Roles":
        more: dict[str, Any] = {self.rest: (*names, *getattr(self, self.rest))}
        return replace(self, **more)

    @property
    def fitted(self) -> tuple[str, ...]:
        return (*self.gaussian, *self.counts, *self.categorical)

    @property
    def conditions(self) -> tuple[str, ...]:
        """A column may be both a covariate and a predictor."""
        return tuple(dict.fromkeys((*self.covariates, *self.predictors)))

    @property
    def named(self) -> tuple[str, ...]:
        return (*self.fitted, *self.conditions)


def has_several_items(emissions: str | None, columns: Iterable[str] | None) -> bool:
    """Whether a chain is asked for more categorical columns than plain emissions can hold."""
    is_list = columns is not None and not isinstance(columns, str)
    return str(emissions).lower() == "categorical" and is_list and len(list(columns or ())) > 1
