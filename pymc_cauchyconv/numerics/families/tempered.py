"""The tempered process: a convolution of normal inverse Gaussian noise with rough jumps."""

import math
from typing import Any

import numpy as np

from pymc_cauchyconv.numerics.kernels.profile import core_radius
from pymc_cauchyconv.numerics.runtime.domains import are_weights
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_template
from pymc_cauchyconv.numerics.runtime.quadrature import end_point_rule, gauss_rule, ramp
from pymc_cauchyconv.numerics.runtime.vectors import Parts, rows_of, split
from pymc_cauchyconv.numerics.space.correlation import correlation_matrix, pair_correlation
from pymc_cauchyconv.numerics.tempered import cells, margin
from pymc_cauchyconv.numerics.tempered.atoms import pair_atoms, quick_atoms, site_atoms
from pymc_cauchyconv.numerics.tempered.cumulants import Law
from pymc_cauchyconv.numerics.tempered.fields import GridLaw, draw_fields
from pymc_cauchyconv.numerics.tempered.pair import copulas, log_densities

TEMPERING, SKEW = range(2)
# Beyond these the copula is computed as at them, since rounding would swamp the difference.
_LEAST_TEMPERING, _MOST_TEMPERING = 1e-6, 1e6
# Keeps two sites that differ in nothing from having no density at all.
_LEAST_ROUGHNESS = 1e-14
# The density has narrow ridges, and gets extra nodes, from these skews on; and from these ratios of
# the distance, in core radii, to the root of 1 minus the correlation.
_SKEWED, _SMOOTH = (0.9, 1.2), (5.0, 8.0)
# Smooth jumps would leave each atom a ridge of its own. This least roughness, per squared core
# radius of distance, merges them in a density.
_BLUR, _QUICK_BLUR = 0.001, 0.008
# Draws next to never fall beyond a table of this depth.
_DRAWN_DEPTH = 11.0
_ALONG_RULE, _ACROSS_RULE = end_point_rule(14), gauss_rule(9)


@jit
def working_tempering(parts: Parts) -> float:
    """The tempering that is computed with."""
    return float(min(max(parts.own[TEMPERING], _LEAST_TEMPERING), _MOST_TEMPERING))


@jit
def true_margin(parts: Parts) -> margin.Margin:
    """The margin. Beyond the largest working tempering it only narrows about its mean."""
    tempering, skew = working_tempering(parts), parts.own[SKEW]
    centre, scale, origin, logits, logs = margin.tabulate(
        Law(site_atoms(parts.kernel), tempering, skew, 0.0, 0.0), margin.DEEPEST
    )
    factor = math.sqrt(min(tempering / parts.own[TEMPERING], 1.0))
    return margin.Margin(skew + factor * (centre - skew), factor * scale, origin, logits, logs)


@jit
def margin_cdf(process: Array, z: Array, out: Array) -> None:
    """The distribution function at one site."""
    table = true_margin(split(process))
    for i in range(len(out)):
        if not math.isnan(z[i]):
            out[i] = 1 / (1 + math.exp(-margin.read(table, table.logits, z[i])))


@jit
def margin_quantile(process: Array, logits: Array, out: Array) -> None:
    """The values at which it has these logits."""
    table = true_margin(split(process))
    for i in range(len(out)):
        if not math.isnan(logits[i]):
            out[i] = margin.quantile(table, logits[i])


@jit
def _law(parts: Parts, distance: float, careful: np.bool_, blur: float) -> Law:
    apart, skew = min(distance / core_radius(parts.kernel), 1.0), parts.own[SKEW]
    roughness = max(1 - pair_correlation(parts.correlation, distance), _LEAST_ROUGHNESS)
    care = ramp(apart / math.sqrt(roughness), *_SMOOTH)
    roughness = (roughness**4 + (blur * apart * apart) ** 4) ** 0.25
    if careful:
        care = max(care, ramp(abs(skew), *_SKEWED))
        atoms = pair_atoms(parts.kernel, distance, care)
    else:
        atoms = quick_atoms(parts.kernel, distance)
    return Law(atoms, working_tempering(parts), skew, roughness, care)


@jit_template
def _by_distance(
    function: Any,
    process: Array,
    u1: Array,
    u2: Array,
    distance: Array,
    careful: np.bool_,
    blur: float,
    out: Array,
) -> None:
    """Equal distances should be adjacent, since each new one takes a millisecond or more."""
    start = 0
    for stop in range(1, len(out) + 1):
        if stop == len(out) or distance[stop] != distance[start]:
            if distance[start] >= 0:
                law = _law(split(process), distance[start], careful, blur)
                function(law, u1[start:stop], u2[start:stop], out[start:stop])
            start = stop


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density."""
    _by_distance(log_densities, process, u1, u2, distance, np.bool_(True), _BLUR, out)


@jit
def rough_pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The same from fewer nodes, which only the farthest corners miss."""
    _by_distance(log_densities, process, u1, u2, distance, np.bool_(False), _QUICK_BLUR, out)


@jit
def pair_cdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The copula."""
    _by_distance(copulas, process, u1, u2, distance, np.bool_(True), 0.0, out)


@jit
def rough_pair_cdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The same from fewer nodes."""
    _by_distance(copulas, process, u1, u2, distance, np.bool_(False), 0.0, out)


@jit
def spearman(process: Array, distance: Array, out: Array) -> None:
    """Spearman's rank correlation, from the copula below its diagonal."""
    across = _ACROSS_RULE.shape[1]
    u1, u2, weights, values = np.empty((4, _ALONG_RULE.shape[1] * across))
    for k in range(len(u1)):
        u1[k], t = _ALONG_RULE[0, k // across], _ACROSS_RULE[0, k % across]
        u2[k] = u1[k] * (1 - t * t)
        weights[k] = _ALONG_RULE[1, k // across] * _ACROSS_RULE[1, k % across] * 2 * t * u1[k]
    for i in range(len(out)):
        if i and distance[i] == distance[i - 1]:
            out[i] = out[i - 1]
        elif distance[i] >= 0:
            copulas(_law(split(process), distance[i], np.bool_(False), 0.0), u1, u2, values)
            out[i] = 0.0
            for k in range(len(u1)):
                out[i] += 24 * weights[k] * (values[k] - u1[k] * u2[k])


@jit
def pair_stdf(process: Array, w1: Array, w2: Array, distance: Array, out: Array) -> None:
    """The stable tail dependence function: independence, unless the two sites are one."""
    one = pair_correlation(split(process).correlation, 0.0) == 1
    for i in range(len(out)):
        if are_weights(w1[i], w2[i], distance[i]):
            out[i] = max(w1[i], w2[i]) if one and distance[i] == 0 else w1[i] + w2[i]


@jit
def simulate_on_grid(process: Array, geometry: Array, seed: Array, grid: Array, out: Array) -> None:
    """Flattened rows of draws. ``grid`` is a coarseness, and the process that lays the cells."""
    parts = split(process)
    correlation, tempering = correlation_matrix(parts, geometry), working_tempering(parts)
    laid, skew = cells.lay(parts, split(grid[1:]), geometry, grid[0]), parts.own[SKEW]
    d, target = len(correlation), true_margin(parts)
    fields = rows_of(out, d, 0.0)
    draw_fields(GridLaw(laid, correlation, tempering, skew * tempering), seed[0], fields)
    for j, own in enumerate(cells.site_margins(laid, d, tempering, skew, _DRAWN_DEPTH)):
        cells.carry(own, target, fields, j)
