"""The Cauchy convolution process, and its mixture with a Gaussian one."""

import math

import numpy as np

from pymc_cauchyconv.numerics.copulas import cauchy_normal, pair_probability
from pymc_cauchyconv.numerics.copulas.pair_density import pair_density, rotate
from pymc_cauchyconv.numerics.copulas.remembered import empty_memo, remembered
from pymc_cauchyconv.numerics.kernels import overlap
from pymc_cauchyconv.numerics.kernels.panels import node_buffer
from pymc_cauchyconv.numerics.kernels.psi import build_psi
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.domains import are_scores, copula_on_edge
from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_template
from pymc_cauchyconv.numerics.runtime.vectors import Parts, rows_of, split, unpack
from pymc_cauchyconv.numerics.sampling.gaussian_field import add_gaussian_fields
from pymc_cauchyconv.numerics.sampling.grid_noise import (
    SparseRows,
    add_cauchy_fields,
    kernel_matrix,
)
from pymc_cauchyconv.numerics.space.anisotropy import COORDS
from pymc_cauchyconv.numerics.space.correlation import pair_correlation

BETA = NUGGET + 1
pair_stdf = overlap.pair_stdf


@jit
def margin_cdf(process: Array, z: Array, out: Array) -> None:
    """The distribution function at one site."""
    beta = split(process).own[BETA]
    for i in range(len(out)):
        if not math.isnan(z[i]):
            out[i] = cauchy_normal.cdf(z[i], 1.0, beta)


@jit
def _margin(u: float, beta: float) -> tuple[float, float]:
    # Keep the score as far from 0 as rounding keeps it from 1.
    z = cauchy_normal.quantile(max(u, 1e-16), 1.0, beta)
    return z, cauchy_normal.logpdf(z, 1.0, beta)


@jit_template
def _pair(parts: Parts, distance: float, total: float) -> tuple[Array, float]:
    """psi and the Gaussian part's correlation, which describe two sites."""
    rho = pair_correlation(parts.correlation, distance) if parts.own[BETA] > 0 else 1.0
    return build_psi(parts.kernel, parts.own[NUGGET], distance, total), rho


@jit
def pair_logpdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The log copula density. Equal distances should be adjacent, since psi is costly to build."""
    parts, nodes, memo = split(process), node_buffer(), empty_memo(len(out))
    beta, total = parts.own[BETA], overlap.total_mass(parts.kernel)
    current, pieces, rho = -1.0, nodes, 0.0
    for i in range(len(out)):
        if not are_scores(u1[i], u2[i], distance[i]):
            continue
        if distance[i] != current:
            current, (pieces, rho) = distance[i], _pair(parts, distance[i], total)
        z1, log_f1 = remembered(_margin, u1[i], beta, memo)
        z2, log_f2 = remembered(_margin, u2[i], beta, memo)
        out[i] = math.log(pair_density(pieces, rotate(z1, z2, beta, rho), nodes)) - log_f1 - log_f2


@jit_template
def _copula(
    process: Array, u1: Array, u2: Array, distance: Array, quick: np.bool_, out: Array
) -> None:
    parts, nodes, memo = split(process), node_buffer(), empty_memo(len(out))
    beta, total = parts.own[BETA], overlap.total_mass(parts.kernel)
    current, pieces, rho = -1.0, nodes, 0.0
    for i in range(len(out)):
        if not are_scores(u1[i], u2[i], distance[i]):
            out[i] = copula_on_edge(u1[i], u2[i], distance[i])
            continue
        if distance[i] != current:
            current, (pieces, rho) = distance[i], _pair(parts, distance[i], total)
        z1, _ = remembered(_margin, u1[i], beta, memo)
        z2, _ = remembered(_margin, u2[i], beta, memo)
        point = rotate(z1, z2, beta, rho)
        excess = pair_probability.copula_excess(pieces, point, bool(quick), nodes)
        out[i] = min(u1[i] * u2[i] + max(excess, 0.0), u1[i], u2[i])


@jit
def pair_cdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The copula."""
    _copula(process, u1, u2, distance, np.bool_(False), out)


@jit
def rough_pair_cdf(process: Array, u1: Array, u2: Array, distance: Array, out: Array) -> None:
    """The copula to about 1e-4, several times quicker."""
    _copula(process, u1, u2, distance, np.bool_(True), out)


@jit
def spearman(process: Array, distance: Array, out: Array) -> None:
    """Spearman's rank correlation."""
    parts, nodes = split(process), node_buffer()
    total = overlap.total_mass(parts.kernel)
    for i in range(len(out)):
        if i and distance[i] == distance[i - 1]:
            out[i] = out[i - 1]
        elif distance[i] >= 0:
            pieces, rho = _pair(parts, distance[i], total)
            out[i] = pair_probability.spearman(pieces, parts.own[BETA], rho, nodes)


@jit_template
def draw_on_grid(
    parts: Parts, matrix: SparseRows, geometry: Array, seed: float, out: Array
) -> None:
    """Draws into an (n, d) array of zeros."""
    add_cauchy_fields(matrix, parts.own[NUGGET], seed, out)
    if parts.own[BETA] > 0:
        add_gaussian_fields(parts, geometry, seed, parts.own[BETA], out)


@jit
def simulate_on_grid(process: Array, geometry: Array, seed: Array, grid: Array, out: Array) -> None:
    """Flattened rows of draws. ``grid`` is a coarseness, and the process that lays the cells."""
    parts, fields = split(process), rows_of(out, len(unpack(geometry, COORDS)), 0.0)
    matrix = kernel_matrix(parts, split(grid[1:]), geometry, grid[0])
    draw_on_grid(parts, matrix, geometry, seed[0], fields)
