"""Named sets of months."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pymc_cauchyconv._checks import listing

_INITIALS = "JFMAMJJASOND"
_NAMES = (
    "January February March April May June July August September October November December".split()
)
_NAMED: dict[str, Iterable[Hashable]] = {
    "season": ("DJF", "MAM", "JJA", "SON"),
    "month": range(1, 13),
}


class Seasons(NamedTuple):
    """``of_month`` has the position of each month's season, or -1. Month 0 stands for no date."""

    names: tuple[Hashable, ...]
    of_month: tuple[int, ...]

    @classmethod
    def of(cls, by: Any, argument: str = "by") -> "Seasons":
        """From "season", "month", one season or a list of them."""
        if isinstance(by, str | Integral):
            by = _NAMED.get(str(by), [by])
        names, of_month = tuple(by) if isinstance(by, Iterable) else (by,), [-1] * 13
        for k, name in enumerate(names or [()]):
            if not (months := months_of(name)):
                raise ValueError(
                    f"In {argument}, {name!r} names no season. Write consecutive months by their "
                    'initials, such as "DJF" or "JJAS", or one month by its number or its name.'
                    + ' "season" and "month" stand for the usual four and twelve.'
                    * (argument == "by")
                )
            for month in months:
                if of_month[month] >= 0:
                    raise ValueError(
                        f"In {argument}, the seasons {names[of_month[month]]!r} and {name!r} "
                        f"overlap in {_NAMES[month - 1]}. Give each month to one of them."
                    )
                of_month[month] = k
        return cls(names, tuple(of_month))

    def find(self, months: np.ndarray) -> np.ndarray:
        """The position of each month's season, or -1."""
        return np.take(self.of_month, months)

    def require(self, months: np.ndarray, argument: str, cure: str) -> np.ndarray:
        """`find`, for months that must all have a season."""
        found = self.find(months)
        if (lacking := np.unique(np.asarray(months)[found < 0])).tolist() == [0]:
            raise ValueError(f"{argument} goes by seasons, so the scores' times must be dates.")
        if len(lacking):
            raise ValueError(
                f"No season of {argument} holds {', '.join(_NAMES[m - 1] for m in lacking)}; they "
                f"are {listing(self.names, 12)}. {cure}"
            )
        return found


WHOLE_YEAR = Seasons((None,), (0,) * 13)


def months_of(name: object) -> list[int]:
    """Those that a season's name stands for; none if it is no name, or could be several."""
    if isinstance(name, Integral) and not isinstance(name, bool):
        return [int(name)] if 1 <= int(name) <= 12 else []
    if not isinstance(name, str) or not 0 < len(name) <= 12:
        return []
    starts = [k for k in range(12) if (2 * _INITIALS).startswith(name.upper(), k)]
    if len(starts) == 1:
        return [(starts[0] + k) % 12 + 1 for k in range(len(name))]
    return [k + 1 for k, full in enumerate(_NAMES) if name.title() in (full, full[:3])]
