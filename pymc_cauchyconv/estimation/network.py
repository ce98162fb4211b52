"""What a fit knows of its sites, so that it can tell when others are in different units."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.data.sites import Sites

# Sites that are this many times wider or narrower than the network are suspect.
_UNLIKE = 10.0


class Network(NamedTuple):
    """The sites' box in their coordinates, and as distances its diagonal and their usual gap."""

    lonlat: bool
    size: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    extent: float
    spacing: float

    @classmethod
    def of(cls, sites: Sites) -> "Network":
        """That of some sites."""
        points = np.unique(sites._cartesian(), axis=0)
        gaps = KDTree(points).query(points, [2])[0] if len(points) > 1 else 0.0
        low, high = (tuple(end(sites.coords, axis=0).tolist()) for end in (np.min, np.max))
        extent = float(np.linalg.norm(np.ptp(points, axis=0)))
        return cls(sites.lonlat, len(sites), low, high, extent, float(np.median(gaps)))

    def check(self, sites: Sites) -> list[Note]:
        """Refuse sites that are surely in other units, and give a sentence if they may be."""
        other = Network.of(sites)
        if other.lonlat != self.lonlat and self._holds(other):
            cure = "Build them with" if self.lonlat else "Fit again, to sites from"
            raise ValueError(
                f"The model was fitted to sites {self._where}, and these are {other._where} with "
                f"coordinates of the same size. So degrees were taken for distances. {cure} "
                "Sites.from_lonlat."
            )
        many = other.size >= max(self.size / 2, 3)
        wide = other.extent > _UNLIKE * self.extent
        narrow = (many and 0 < other.extent * _UNLIKE < self.extent) or (
            other.size > 4 and 0 < 2 * other.extent < self.spacing
        )
        note = Note(
            f"These sites may not be in the units of the fit: they span {other.extent:.4g} "
            f"{other._where}, and the fitted ones {self.extent:.4g} {self._where}. If the units "
            "are the same, the model is being used at distances that it has not seen."
        )
        # Plain distances are a natural way to ask about a few places on the Earth.
        unlike = other.lonlat != self.lonlat and (
            other.lonlat or (many and not 0.7 < other.extent / self.extent < 1.4)
        )
        return [note] if wide or narrow or unlike else []

    @property
    def _where(self) -> str:
        return "on the Earth, in km" if self.lonlat else "in a plane"

    def _holds(self, other: "Network") -> bool:
        if not len(self.low) == len(other.low) == 2:
            return False
        low, high = np.array([self.low, self.high])
        margin = (high - low) / 4
        return bool(((low - margin <= other.low) & (other.high <= high + margin)).all())
