"""Checks of arguments that several layers share."""

from collections.abc import Collection, Iterable
from numbers import Integral

import numpy as np

RandomState = int | np.random.Generator | np.random.SeedSequence | None


def whole_number(value: object, name: str, minimum: int) -> int:
    """The value as an int, if it is one and at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def probability(value: float, name: str) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value!r}.")


def one_of(value: object, name: str, choices: Collection[str]) -> None:
    """Refuse anything but one of the named options."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def listing(items: Iterable[object], limit: int = 5) -> str:
    """The first few items, for a message."""
    shown = [repr(item.item() if isinstance(item, np.generic) else item) for item in items]
    rest = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest
