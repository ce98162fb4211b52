import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.model.family import draw_seed
from pymc_cauchyconv.numerics.sampling.grid_noise import kernel_matrix
from pymc_cauchyconv.numerics.sampling.noise import fill_cauchy, stream_key
from tests.helpers import K, grid, kernels
from tests.tolerances import CHANCE


def grid_error(kernel, sites):
    """The largest error in c_jk that the simulation's grid causes, over all pairs."""
    process = cc.CauchyProcess(kernel)
    parts = process._parts()
    starts, columns, weights = kernel_matrix(parts, parts, process._geometry(sites), 1.0)
    matrix = sparse.csr_array((weights, columns, starts)).toarray().T
    simulated = np.array([np.abs(matrix - row).sum(axis=1) for row in matrix])
    return np.abs(simulated - kernel.difference_scale(sites.distances())).max()


@pytest.mark.parametrize(
    "kernel",
    [K.Power(0.25, 1), K.Power(0.25, 0.2), K.Indicator(0.25), K.Gaussian(0.1), K.Exponential(0.5)],
    ids=repr,
)
def test_grid_error_on_the_papers_design_with_its_edges(kernel):
    assert grid_error(kernel, cc.Sites(grid(5))) < 0.005


@settings(max_examples=20)
@given(kernels(dims=(1, 2)), st.integers(0, 100))
def test_grid_error_at_scattered_sites(kernel, seed):
    coords = np.random.default_rng(seed).random((6, kernel.dim)) ** 3
    assert grid_error(kernel, cc.Sites(coords)) < 0.005


def test_grid_error_on_the_sphere():
    assert grid_error(K.Power(700, 2), cc.datasets.load_us_temperature().sites) < 0.005


def test_noise_is_cauchy_and_streams_are_independent():
    draws, (seed,) = np.empty((2, 70_000)), draw_seed(7)
    for stream, row in enumerate(draws):
        fill_cauchy(np.uint64(stream_key(seed, stream)), 0, row)
    assert stats.kstest(draws.ravel(), "cauchy").pvalue > CHANCE
    assert stats.spearmanr(*draws).pvalue > CHANCE
    assert stats.spearmanr(draws[0, 1:], draws[0, :-1]).pvalue > CHANCE
