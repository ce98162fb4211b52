"""What a model was fitted to, and whether a question stays within that."""

from typing import Any, NamedTuple

import numpy as np

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.distributions.origin import recorded_origin
from pymc_cauchyconv.estimation.censoring.levels import Censoring
from pymc_cauchyconv.estimation.fit import Fit
from pymc_cauchyconv.estimation.network import Network
from pymc_cauchyconv.numerics.runtime.jit import Array

# Ties and the number of rows move a station's level by about this share of its tail.
_SLACK = 1.1


class Origin(NamedTuple):
    """A bare process knows neither, nor do the fits and posteriors of the earliest formats."""

    network: Network | None
    censoring: Censoring | None

    @classmethod
    def of(cls, model: Any, process: Any, sites: Sites | None = None) -> "Origin":
        """That of a fit, or of a process in a posterior."""
        if not isinstance(model, Fit):
            return cls(*recorded_origin(model, process, sites))
        censoring = None if model.censor is None else Censoring(model.censor, str(model.tail))
        return cls(model._network, censoring)

    def site_notes(self, sites: Sites) -> list[Note]:
        """See `Network.check`."""
        return [] if self.network is None else self.network.check(sites)

    def level_notes(self, chances: Array | float, tail: str) -> list[Note]:
        """A sentence if events with these chances in a tail, or in both, were censored."""
        if self.censoring is None:
            return []
        level, kept = self.censoring
        if kept in (tail, "both") and np.max(chances) <= _SLACK * (1 - level):
            return []
        where = "both tails" if kept == "both" else f"the {kept} tail"
        return [
            Note(
                f"This asks about levels that the fit censored: it saw only the most extreme "
                f"{1 - level:.3g} of {where}. Elsewhere its dependence is an extrapolation."
            )
        ]
