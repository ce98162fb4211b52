"""Draws on a large grid, by fast Fourier transforms."""

import itertools

import numpy as np
from scipy import fft

from pymc_cauchyconv._memory import require_memory
from pymc_cauchyconv.model.simulation.embedding import SMALLER_GRID, Embedding
from pymc_cauchyconv.model.simulation.lattice import Lattice, extents, isotropic_distance
from pymc_cauchyconv.numerics.kernels import profile
from pymc_cauchyconv.numerics.kernels.slots import NUGGET
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.numerics.runtime.vectors import Parts
from pymc_cauchyconv.numerics.sampling import cells
from pymc_cauchyconv.ops.process import Packed, pointwise

# A transform spreads the rounding error of its largest value everywhere, so these stay out of it.
_HUGE = 1e6
_BYTES_PER_NODE = 64


def add_gaussian_fields(
    parts: Parts, lattice: Lattice, scales: Array, rng: np.random.Generator, fields: Array
) -> Array:
    """Add to each field a standard Gaussian one, times its scale."""
    if scales.any():
        embedding = Embedding(parts, lattice)
        for field, scale in zip(fields, scales, strict=True):
            field += scale * embedding.draw(rng)
    return fields


def smooth(noise: Array, stencil: Array, transformed: np.ndarray, size: list[int]) -> Array:
    """The part of a convolution that needs no padding, given the stencil's transform."""
    huge = np.abs(noise) > _HUGE
    spread = fft.irfft2(fft.rfft2(np.where(huge, 0.0, noise), size) * transformed, size)
    for row, column in np.argwhere(huge):
        window = spread[row : row + stencil.shape[0], column : column + stencil.shape[1]]
        window += noise[row, column] * stencil[: window.shape[0], : window.shape[1]]
    return np.asarray(spread[len(stencil) - 1 : len(noise), stencil.shape[1] - 1 : noise.shape[1]])


def cauchy_fields(parts: Parts, lattice: Lattice, n: int, rng: np.random.Generator) -> Array:
    """Draws of the Cauchy process, as (draw, x, y)."""
    steps, nugget, (_, anisotropy, _, kernel) = lattice.steps, parts.own[NUGGET], parts
    spans = extents(anisotropy, profile.reach(kernel, cells.DEPTH)) / steps
    if (spans < 0.5).all():
        # No two nodes share any noise.
        return rng.standard_cauchy((n, *lattice.shape))
    padded = lattice.shape + 2 * np.ceil(spans)
    what = f"A grid of {lattice.shape}, with room for the kernel around it,"
    require_memory(_BYTES_PER_NODE * np.prod(padded), what, SMALLER_GRID)
    shape = padded.astype(int).tolist()
    size = [fft.next_fast_len(length, real=True) for length in shape]
    # A kernel that the grid does not resolve takes its noise from several shifted copies of it.
    splits = np.ceil(steps / extents(anisotropy, cells.finest_side(kernel, 1.0))).astype(int)
    x, y = (np.arange(-half, half + 1) for half in np.ceil(spans))
    fields, total = np.zeros((n, *lattice.shape)), 0.0
    for shift_x, shift_y in itertools.product(*((np.arange(k) + 0.37) / k - 0.5 for k in splits)):
        offsets = (x + shift_x) * steps[0], (y + shift_y) * steps[1]
        distance = isotropic_distance(anisotropy, *offsets)
        stencil = pointwise(profile.heights, Packed(kernel), (distance, ""))
        transformed, total = fft.rfft2(stencil, size), total + stencil.sum()
        for field in fields if stencil.any() else []:
            noise = np.tan(np.pi * (rng.random(shape) - 0.5))
            field += smooth(noise, stencil, transformed, size)
    fields *= (1 - nugget) / total
    return fields + nugget * rng.standard_cauchy(fields.shape) if nugget else fields
