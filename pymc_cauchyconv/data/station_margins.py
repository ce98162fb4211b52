"""The margins of chosen stations, or of new sites that share theirs."""

import numpy as np

from pymc_cauchyconv.data.margins import IDENTITY, Margins, quantiles
from pymc_cauchyconv.numerics.runtime.jit import Array


class StationMargins:
    """One station per entry of an array's last axis. Without margins, values are scores."""

    def __init__(self, margins: Margins | None, stations: np.ndarray) -> None:
        self._maps = [IDENTITY if margins is None else margins._maps(j) for j in stations]
        self.scale = "uniform" if margins is None else "data"

    def chances(self, values: Array, tail: str) -> Array:
        """The chance of being strictly above the values, or strictly below."""
        columns = zip(self._maps, np.moveaxis(values, -1, 0), strict=True)
        return np.stack(
            [1 - m.at_most(x) if tail == "upper" else m.below(x) for m, x in columns], axis=-1
        )

    def beyond(self, values: Array) -> np.ndarray:
        """Whether each station's value is outside the range that its margin describes."""
        return np.array(
            [not m.least <= x <= m.most for m, x in zip(self._maps, values, strict=True)]
        )

    def quantile(self, scores: Array, *, quiet: bool = True) -> Array:
        """Values; a last axis of length 1 serves every station."""
        scores = np.broadcast_to(scores, (*scores.shape[:-1], len(self._maps)))
        return quantiles(self._maps, scores, quiet=quiet)
