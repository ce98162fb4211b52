"""The margins of chosen stations, or of new sites that share theirs."""

import numpy as np

from pymc_cauchyconv.data.margins import IDENTITY, Margins, warn_if_beyond
from pymc_cauchyconv.numerics.runtime.jit import Array


class StationMargins:
    """One station per entry of an array's last axis. Without margins, values are scores."""

    def __init__(self, margins: Margins | None, stations: np.ndarray) -> None:
        self._maps = [IDENTITY if margins is None else margins._maps(j) for j in stations]
        self.scale = "uniform" if margins is None else "data"

    def cdf(self, values: Array) -> Array:
        """The score of one value for each station."""
        return np.array([maps.cdf(x) for maps, x in zip(self._maps, values, strict=True)])

    def beyond(self, values: Array) -> np.ndarray:
        """Whether each station's value is outside the range that its margin describes."""
        return np.array(
            [not m.least <= x <= m.most for m, x in zip(self._maps, values, strict=True)]
        )

    def quantile(self, scores: Array, *, quiet: bool = True) -> Array:
        """Values; a last axis of length 1 serves every station."""
        scores = np.broadcast_to(scores, (*scores.shape[:-1], len(self._maps)))
        if not quiet:
            ends = [maps.cdf(np.array([maps.least, maps.most])) for maps in self._maps]
            low, high = np.transpose(ends)
            warn_if_beyond(int(np.sum((scores < low) | (scores > high))))
        return np.stack([m.quantile(scores[..., j]) for j, m in enumerate(self._maps)], axis=-1)
