"""The limits on the options of a built-in problem."""

from collections.abc import Callable

from emaccel.errors import InputError, check_count

MOST_VALUES = 50_000_000


def check_sizes(values: Callable[[], int], **sizes: int) -> None:
    """Refuse a size under 2, or a problem whose number of `values` is over the limit."""
    for name, size in sizes.items():
        check_count(name, size, 2)
    if values() > MOST_VALUES:
        raise InputError(f"it would hold {values():,} numbers; the limit is {MOST_VALUES:,}")


def check_unit(unit: float) -> float:
    """Check the factor by which a problem rescales some of its columns."""
    if isinstance(unit, bool) or not isinstance(unit, int | float) or not 1e-12 <= unit <= 1e12:
        raise InputError(f"unit must be a number from 1e-12 to 1e12, not {unit!r}")
    return unit
