"""What a user asks to censor, and the level that this gives each station."""

from copy import copy
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pymc_cauchyconv._checks import listing, one_of
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.model.family import TAILS
from pymc_cauchyconv.numerics.runtime.jit import Array

# A pair needs some rows in the tail to say anything.
_FEWEST_KEPT = 3


class Limits(NamedTuple):
    """The tail that is kept, and each station's share of values in it."""

    tail: str
    shares: Array

    @property
    def sides(self) -> tuple[int, ...]:
        """The signs of the logits that are kept."""
        return {"upper": (1,), "lower": (-1,), "both": (1, -1)}[self.tail]

    @property
    def depths(self) -> Array:
        """Each station's level, as a logit times its side."""
        return np.asarray(-logit(self.shares))

    def ends(self) -> Array:
        """Rows: the lowest and the highest score that a censored value can have."""
        return np.array(
            [self.shares * (self.tail != "upper"), 1 - self.shares * (self.tail != "lower")]
        )

    def hidden(self, scores: Array) -> np.ndarray:
        """Which scores of a (row, station) table are censored. A missing one is not."""
        low, high = self.ends()
        return np.asarray((scores >= low) & (scores <= high))

    def collapsed(self, scores: Array) -> Array:
        """The table with one value in place of all that are censored at a station."""
        return np.where(self.hidden(scores), self.ends().mean(axis=0), scores)


class Censoring(NamedTuple):
    """The arguments ``censor`` and ``tail``."""

    level: float
    tail: str

    def usable(self, scores: UniformScores) -> UniformScores:
        """The scores, less a station's seasons that are drier than its level."""
        if self.tail != "upper" or not (dry := scores._seasonal.too_dry(*self)).any():
            return scores
        scores = copy(scores)
        scores._frame = scores._frame.mask(dry)
        return scores

    def limits(self, scores: UniformScores) -> Limits:
        """Each station's level, which ties and dry days move a little or a lot."""
        sides = TAILS[:2] if self.tail == "both" else (self.tail,)
        shares = np.array([scores.margins._tail_shares(self.level, side) for side in sides])
        frame = scores._frame
        if (few := (shares * frame.count().to_numpy() < _FEWEST_KEPT).any(axis=0)).mean() > 0.5:
            raise ValueError(
                f"censor={self.level:g} keeps fewer than {_FEWEST_KEPT} values in a tail of "
                f"{listing(frame.columns[few], 3)}. Lower it; and if dry days fill the lower tail, "
                'use tail="upper".'
            )
        return Limits(self.tail, np.minimum(shares.mean(axis=0), 1 / len(sides) - 1e-6))


def checked_censoring(censor: float | None, tail: str) -> Censoring | None:
    """The arguments as one value, if they ask for censoring."""
    one_of(tail, "tail", TAILS)
    if censor is None:
        if tail != "upper":
            raise ValueError(
                f"tail={tail!r} says what censor keeps, so give censor too, such as 0.9."
            )
        return None
    least = 0.5 if tail == "both" else 0.0
    if not isinstance(censor, Real) or not least < censor < 1:
        raise ValueError(
            f"censor must be a probability strictly between {least:g} and 1, such as 0.9 to keep "
            f"the most extreme tenth of a tail; got {censor!r}."
        )
    return Censoring(float(censor), tail)
