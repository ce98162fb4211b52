"""The pairs of sites that an estimator uses."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv._threads import slices
from pymc_cauchyconv._warnings import Note, warn
from pymc_cauchyconv.data.scores import UniformScores, require_scores
from pymc_cauchyconv.data.ties import tie_notes
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array, IntArray
from pymc_cauchyconv.numerics.statistics import pair_moments

# No statistic of a pair means anything with fewer rows.
FEWEST_ROWS = 10
_CHUNK_BYTES = 4_000_000
# Enough for a range that only has to be right within a factor of two.
_PAIRS_SAMPLED = 200


class Pairs(NamedTuple):
    """Site positions j < k, with the distance and direction between them."""

    first: IntArray
    second: IntArray
    distance: Array
    direction: Array

    def subset(self, keep: np.ndarray) -> "Pairs":
        """The pairs that a mask or positions select."""
        return Pairs(*(column[keep] for column in self))

    @property
    def unit(self) -> float:
        """A typical distance, which makes every computation independent of the unit."""
        positive = self.distance[self.distance > 0]
        return float(np.exp(np.log(positive).mean())) if len(positive) else 1.0


def select_pairs(scores: UniformScores, max_distance: float | None) -> Pairs:
    """The pairs within ``max_distance`` that were ever observed together."""
    sites = scores.sites
    if max_distance is not None and not (isinstance(max_distance, Real) and max_distance > 0):
        raise ValueError(f"max_distance must be a positive number or None, got {max_distance!r}.")
    if len(sites) < 2:
        raise ValueError("Dependence needs at least two sites, but the data have one.")
    first, second = sites._pairs_within(max_distance)
    if len(first) == 0:
        nearest = KDTree(sites._cartesian()).query(sites._cartesian(), [2])[1][:, 0]
        closest = sites._distance(np.arange(len(sites)), nearest).min()
        raise ValueError(
            f"No pair of sites lies within max_distance={max_distance:g}; the closest two are "
            f"{closest:.4g}{' km' if sites.lonlat else ''} apart. Raise max_distance."
        )
    pairs = Pairs(first, second, sites._distance(first, second), sites._direction(first, second))
    values = scores._frame.to_numpy()
    either = np.bitwise_or.reduce
    used = np.unpackbits(either([either(bits) for bits in _shared_bits(values, pairs)]))
    if used.sum() < FEWEST_ROWS:
        raise ValueError(
            f"Too few replicates: {used.sum()} rows hold a pair of observed values, and at least "
            f"{FEWEST_ROWS} are needed. Supply more rows."
        )
    return pairs.subset(shared_rows(values, pairs) > 0)


def pair_table(scores: UniformScores, pairs: Pairs, **columns: Array) -> pd.DataFrame:
    """One row per pair: its two stations, their distance, and the given columns."""
    names = scores.sites._labels()
    ends = {"first": names[pairs.first], "second": names[pairs.second]}
    return pd.DataFrame({**ends, "distance": pairs.distance, **columns})


def _shared_bits(scores: Array, pairs: Pairs) -> Iterator[np.ndarray]:
    """For runs of pairs, a bit for each row in which both sites are observed."""
    seen = np.packbits(np.isfinite(scores).T, axis=1)
    for run in slices(len(pairs.first), _CHUNK_BYTES // seen.shape[1]):
        yield seen[pairs.first[run]] & seen[pairs.second[run]]


def shared_rows(scores: Array, pairs: Pairs) -> IntArray:
    """The number of rows in which both sites of each pair are observed."""
    runs = _shared_bits(scores, pairs)
    return np.concatenate([np.bitwise_count(bits).sum(axis=1, dtype=np.int64) for bits in runs])


def filled_columns(scores: Array) -> tuple[Array, Array]:
    """A (site, row) table with fillers for missing values, and 1 where it has none."""
    columns = np.array(scores.T, order="C")
    missing = np.isnan(columns)
    columns[missing] = 0.5
    return columns, 1.0 - missing


def well_observed(scores: Array, pairs: Pairs) -> tuple[np.ndarray, list[Note]]:
    """Which pairs have enough shared rows for a statistic of their own, and a note on the rest."""
    varies = np.isfinite(pair_moments.correlations(*filled_columns(scores), *pairs[:2]))
    keep = varies & (shared_rows(scores, pairs) >= FEWEST_ROWS)
    reason = f"share fewer than {FEWEST_ROWS} rows, or do not vary in them"
    if not keep.any():
        raise ValueError(f"Too few replicates: all pairs {reason}.")
    notes = [] if keep.all() else [Note(f"{np.sum(~keep)} pair(s) were left out: they {reason}.")]
    return keep, notes


def usable_pairs(
    scores: UniformScores, max_distance: float | None, *, quiet: bool = False
) -> tuple[Array, Pairs]:
    """The scores as an array, and the pairs that have a statistic."""
    values, pairs = require_scores(scores)._frame.to_numpy(), select_pairs(scores, max_distance)
    kept, notes = well_observed(values, pairs)
    if not quiet:
        warn(*notes, *tie_notes(scores.margins._data, scores._frame.columns))
    return values, pairs.subset(kept)


def dependence_range(scores: Array, pairs: Pairs) -> float:
    """The range of an exponential curve through normal-score correlations, in ``pairs.unit``."""
    apart = np.flatnonzero(pairs.distance > 0)
    sample = pairs.subset(apart[:: max(len(apart) // _PAIRS_SAMPLED, 1)])
    if len(sample.first) == 0:
        return 1.0
    products = ndtri(scores[:, sample.first]) * ndtri(scores[:, sample.second])
    correlation = np.nanmean(products, axis=0) / np.nanvar(ndtri(scores))
    ranges = np.geomspace(0.02, 200, 81)
    curves = np.exp(-np.outer(1 / ranges, sample.distance / pairs.unit))
    return float(ranges[np.argmin(((curves - correlation) ** 2).sum(axis=1))])


def require_process(process: object) -> Process:
    """Refuse anything else."""
    if not isinstance(process, Process):
        raise TypeError(f"Expected a process, such as CauchyProcess(kernel); got {process!r}.")
    return process


def check_process(
    process: object, scores: UniformScores, pairs: Pairs, *, radial: bool = True
) -> Process:
    """Refuse a process that cannot describe these pairs."""
    process = require_process(process)
    process._check_sites(scores.sites)
    if radial:
        process._require_radial()
    names = scores.sites._labels()

    def named(mask: np.ndarray) -> str:
        return listing(zip(names[pairs.first[mask]], names[pairs.second[mask]], strict=True), 3)

    if (pairs.distance == 0).any() and not process._has_nugget():
        raise ValueError(
            f"Duplicate sites: {named(pairs.distance == 0)} have the same coordinates, which "
            "makes them identical under a process without a nugget. Drop one of each"
            f"{process._nugget_advice(', or ')}."
        )
    columns = np.nan_to_num(scores._frame.to_numpy().T)
    kinds = pd.factorize(pd.Series([column.tobytes() for column in columns]))[0]
    copies = kinds[pairs.first] == kinds[pairs.second]
    if copies.any():
        warn(
            Note(
                f"Stations {named(copies)} have identical scores throughout. If one is a copy of "
                "the other, drop it: it pulls the fit towards perfect dependence."
            )
        )
    return process
