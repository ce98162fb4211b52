"""What a question is given as its model: one for the whole year, or one for each season."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.data.time.seasons import WHOLE_YEAR, Seasons
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.results.origin import Origin
from pymc_cauchyconv.results.uncertainty import process_draws

# One process for each season, whose parameters are numbers.
Year = tuple[Process, ...]


class Models(NamedTuple):
    """By season, the arguments ``model`` and ``process``, and what they were fitted to."""

    seasons: Seasons
    given: tuple[tuple[Any, Process | None], ...]
    origins: tuple[Origin, ...]

    @classmethod
    def of(cls, model: Any, process: Any, sites: Sites) -> "Models":
        """Either argument, or both, can be a dict by season."""
        # A dict of groups is a posterior.
        keyed = {
            name: x
            for name, x in (("model", model), ("process", process))
            if isinstance(x, dict) and "posterior" not in x
        }
        if len(keyed) == 2 and model.keys() != process.keys():
            raise ValueError("model and process are both dicts, so they need the same seasons.")
        seasons = next((Seasons.of(list(x), name) for name, x in keyed.items()), WHOLE_YEAR)
        given = tuple(
            (
                model[name] if "model" in keyed else model,
                process[name] if "process" in keyed else process,
            )
            for name in seasons.names
        )
        return cls(seasons, given, tuple(Origin.of(*each, sites) for each in given))

    def find(self, months: np.ndarray) -> np.ndarray:
        """The position of each month's season. It is an error if one has none."""
        if self.seasons != WHOLE_YEAR and not np.all(months):
            raise ValueError(
                "A dict of models goes by seasons, so it needs scores whose times are dates. Pass "
                "those in place of bare sites, or ask about one season's model."
            )
        cure = (
            "Add one, or ask about the others alone, with times= or a part of scores.split. For a "
            "season that is dry throughout, any process will do."
        )
        return self.seasons.require(months, "the model", cure)

    def draws(self, n: int, sites: Sites, rng: np.random.Generator) -> list[Year]:
        """At most ``n``. Seasons that share a posterior share its draws, and lists stay aligned."""
        starts: dict[int, np.random.Generator] = {}
        columns = []
        for model, process in self.given:
            source = 0 if isinstance(model, Sequence) else id(model)
            own = deepcopy(starts[source]) if source in starts else rng
            starts.setdefault(source, deepcopy(rng))
            columns.append(process_draws(model, process, n, sites, own))
        count = max(map(len, columns))
        return [tuple(column[k % len(column)] for column in columns) for k in range(count)]

    def estimates(self) -> "Models":
        """With each fit's estimate taken as known."""
        given = tuple((m.process if isinstance(m, Fit) else m, p) for m, p in self.given)
        return self._replace(given=given)

    def site_notes(self, sites: Sites) -> list[Note]:
        """See `Network.check`."""
        return list(dict.fromkeys(note for each in self.origins for note in each.site_notes(sites)))

    def tail_notes(self, chance: float, tail: str) -> list[Note]:
        """`level_notes`, for one chance in every season."""
        return self.level_notes([dict.fromkeys(range(len(self.origins)), chance)], tail)

    def level_notes(self, chances: Sequence[dict[int, float]], tail: str) -> list[Note]:
        """`Origin.level_notes`, at each season's median chance in the runs that drew from it."""
        notes = []
        for season, origin in enumerate(self.origins):
            if own := [run[season] for run in chances if season in run]:
                notes += origin.level_notes(float(np.median(own)), tail)
        return list(dict.fromkeys(notes))
