"""The stations' margins as two numbers and a shape each, which can be carried to new sites."""

import numpy as np
from scipy.special import expit, logit

from pymc_cauchyconv.data.ties import floor_shares
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.results.units.conversion import Units
from pymc_cauchyconv.results.units.surfaces import Surfaces

# The logits at which quantile functions are tabulated.
_LOGITS = np.linspace(-14, 14, 281)
_LADDER = expit(_LOGITS)


class Centred:
    """A margin as a median, a spread and a shape, which can be carried to new sites."""

    def __init__(self, units: Units) -> None:
        table = units.residuals(_LADDER[:, None], 0)
        self._numbers = table[len(table) // 2]
        self._excesses = table - self._numbers

    def interpolated(self, surfaces: Surfaces, scores: Array, rng: np.random.Generator) -> Array:
        """Residuals for scores as (time, draw, new site). Each draw has its own two numbers."""
        spreads = np.average(np.abs(self._excesses), axis=0, weights=_LADDER * (1 - _LADDER))
        # A station that is dry throughout says nothing of amounts, and takes the others'.
        if not (varies := spreads > 0).any():
            return np.asarray(self._split(np.median(self._numbers), scores)[0] + 0 * scores)
        usual = self._excesses[:, varies].mean(axis=1, keepdims=True)
        excesses = np.where(varies, self._excesses, usual)
        spreads = np.where(varies, spreads, spreads[varies].mean())
        known = np.array([self._numbers, np.log(spreads)])
        numbers, logs = surfaces.draw(known, scores.shape[1], rng)
        bases, left = self._split(numbers, scores)
        shapes = surfaces.average((excesses / spreads).T)
        logits = logit(np.clip(left, 1e-300, 1 - 1e-16))
        standard = [np.interp(logits[..., j], _LOGITS, shape) for j, shape in enumerate(shapes)]
        return np.asarray(bases + np.exp(logs) * np.stack(standard, axis=-1) * (left > 0))

    def _split(self, numbers: Array, scores: Array) -> tuple[Array, Array]:
        """What the shape is added to, and the scores within that shape."""
        return numbers, scores


class Floored(Centred):
    """The share of values on a floor, as dry days are, and the spread and the shape of the rest."""

    def __init__(self, units: Units) -> None:
        shares, floors = floor_shares(units.margins._data), np.nanmin(units.margins._data, axis=0)
        self._numbers, self._floor = logit(np.clip(shares, 0.02, 0.998)), np.median(floors)
        self._excesses = units.residuals(shares + np.outer(_LADDER, 1 - shares), 0) - floors

    def _split(self, numbers: Array, scores: Array) -> tuple[Array, Array]:
        return self._floor, (scores - expit(numbers)) / expit(-numbers)


def profiles_of(units: Units) -> Centred:
    """The description that suits most of the stations, whose margins are those of one season."""
    return (Floored if np.median(floor_shares(units.margins._data)) > 0 else Centred)(units)
