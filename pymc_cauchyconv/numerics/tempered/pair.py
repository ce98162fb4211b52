"""The copula of a tempered pair, from a few tilted transforms."""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.domains import are_scores, copula_on_edge
from pymc_cauchyconv.numerics.runtime.jit import Array, jit
from pymc_cauchyconv.numerics.runtime.quadrature import ramp
from pymc_cauchyconv.numerics.tempered import saddlepoint
from pymc_cauchyconv.numerics.tempered.cumulants import Law, Vector, tilt_length
from pymc_cauchyconv.numerics.tempered.margin import Margin, quantile, read, tabulate
from pymc_cauchyconv.numerics.tempered.transform import Transform, evaluate, prepare, workspace

_ORIGIN = (0.0, 0.0)
_DEVIATIONS = 2.8
# Transforms whose log bounds on the error are within this of the least share a point.
_OVERLAP = 0.3
# The log of a transform's result over its error, between which it comes to be trusted.
_LOST, _TRUSTED = 1.0, 4.0


@jit
def _diagonal_tilts(law: Law) -> tuple[float, float]:
    """The tilts of each site towards the joint upper tail, and towards the lower."""
    return tilt_length(law, _ORIGIN, (1.0, 1.0), _DEVIATIONS), -tilt_length(
        law, _ORIGIN, (-1.0, -1.0), _DEVIATIONS
    )


@jit
def _opposite_tilt(law: Law, up: float, down: float) -> Vector:
    """The tilt towards a high first site and a low second one."""
    apart = tilt_length(law, ((up + down) / 2, (up + down) / 2), (1.0, -1.0), _DEVIATIONS)
    length = tilt_length(law, _ORIGIN, (up + apart, down - apart), _DEVIATIONS)
    return length * (up + apart), length * (down - apart)


@jit
def _value(margin: Margin, u: float) -> float:
    return quantile(margin, math.log(u / (1 - u)))


@jit
def _bound(transform: Transform, z1: float, z2: float) -> float:
    return transform.height - transform.tilt[0] * z1 - transform.tilt[1] * z2


@jit
def _trust(value: float, error: float) -> float:
    return ramp(math.log(value / error), _LOST, _TRUSTED) if value > 0 else 0.0


@jit
def log_densities(law: Law, u1: Array, u2: Array, out: Array) -> None:
    """The log copula density, wherever both scores are strictly between 0 and 1."""
    margin, (up, down), work = tabulate(law), _diagonal_tilts(law), workspace()
    tilts = (up, up), (down, down), _opposite_tilt(law, up, down)
    transforms = [prepare(law, tilt, False) for tilt in tilts]
    bounds, table = np.empty(len(tilts)), saddlepoint.coefficients(law)
    for i in range(len(out)):
        if not are_scores(u1[i], u2[i], 0.0):
            continue
        z1, z2, best = _value(margin, max(u1[i], u2[i])), _value(margin, min(u1[i], u2[i])), 0
        for k in range(len(tilts)):
            bounds[k] = _bound(transforms[k], z1, z2)
            best = k if bounds[k] < bounds[best] else best
        total = value = error = 0.0
        for k in range(len(tilts)):
            gap = bounds[k] - bounds[best]
            if gap < _OVERLAP:
                share, (own, doubt) = (
                    (1 - gap / _OVERLAP) ** 2,
                    evaluate(transforms[k], z1, z2, work),
                )
                total, share = total + share, share * math.exp(gap)
                value, error = value + share * own, error + share * doubt
        trust = _trust(value, error)
        out[i] = trust * (math.log(value / total) + bounds[best]) if trust > 0 else 0.0
        if trust < 1:
            out[i] += (1 - trust) * saddlepoint.log_density(
                table, law.tempering, z1, z2, tilts[best]
            )
        out[i] -= read(margin, margin.log_densities, z1) + read(margin, margin.log_densities, z2)


@jit
def copulas(law: Law, u1: Array, u2: Array, out: Array) -> None:
    """The copula, from the chance of whichever orthant is the farther in a tail."""
    margin, (up, down), work = tabulate(law), _diagonal_tilts(law), workspace()
    transforms = [prepare(law, (tilt, tilt), True) for tilt in (up, down)]
    for i in range(len(out)):
        out[i] = copula_on_edge(u1[i], u2[i], 0.0)
        if not are_scores(u1[i], u2[i], 0.0):
            continue
        z1, z2, total = _value(margin, u1[i]), _value(margin, u2[i]), 0.0
        lead = _bound(transforms[1], z1, z2) - _bound(transforms[0], z1, z2)
        for k in range(2):
            share = ramp(lead * (1 - 2 * k), -_OVERLAP, _OVERLAP)
            if share > 0:
                value, error = evaluate(transforms[k], z1, z2, work)
                chance = value * math.exp(_bound(transforms[k], z1, z2))
                total += share * (
                    chance * ramp(value / error, 0.0, 2.0) + (u1[i] + u2[i] - 1) * (1 - k)
                )
        # Dependence is never negative, which also holds up a chance that is lost in the error.
        out[i] = min(max(total, u1[i] * u2[i]), out[i])
