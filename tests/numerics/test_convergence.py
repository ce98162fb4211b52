"""Loops with a limit on their steps finish within it, at the ends of their domains."""

from types import SimpleNamespace

import numpy as np
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise.maximise import Objective
from pymc_cauchyconv.estimation.summary.bias import SummaryBias
from pymc_cauchyconv.model.simulation.conditioners import EllipticalConditioner
from pymc_cauchyconv.numerics.kernels import overlap, panels, psi
from pymc_cauchyconv.numerics.tempered import atoms, cumulants, saddlepoint


def test_the_panels_cover_the_interval_around_the_narrowest_peaks():
    kernel, nodes = cc.kernels.Power(1, 2, 0.25)._pack().vector, panels.node_buffer()
    pieces = psi.build_psi(kernel, 0.0, 0.01, overlap.total_mass(kernel))
    count = panels.place_nodes(pieces, (-0.3, 1e-16, 1e-16), 0.075, panels.CAREFUL_RULE, nodes)
    assert nodes[panels.WEIGHT, :count].sum() == pytest.approx(2)


def test_the_saddlepoint_does_not_depend_on_its_start():
    kernel = cc.kernels.Exponential(1)._pack().vector
    law = cumulants.Law(atoms.pair_atoms(kernel, 0.001, 1.0), 400.0, 3.0, 1e-5, 1.0)
    table = saddlepoint.coefficients(law)
    first, second = (
        saddlepoint.log_density(table, 400.0, 3.2, 2.95, start)
        for start in ((0.0, 0.0), (30.0, -10.0))
    )
    assert first == pytest.approx(second, rel=1e-6)


def test_a_bounded_newton_step_is_the_best_one():
    rng = np.random.default_rng(0)
    for _ in range(300):
        p = rng.integers(2, 7)
        root = rng.normal(size=(p, p)) * 10 ** rng.uniform(-2, 2, p)
        curvature, gradient = root @ root.T + 1e-3 * np.eye(p), 100 * rng.normal(size=p)
        box = SimpleNamespace(lower=-rng.random(p), upper=rng.random(p))
        step = Objective(None, box).newton_step(np.zeros(p), gradient, curvature, 1.0)
        uphill = np.clip(step + gradient - curvature @ step, box.lower, box.upper)
        np.testing.assert_allclose(uphill, step, atol=1e-6)


def test_the_summaries_bias_holds_only_near_where_it_was_measured():
    bias = SummaryBias.constant(np.zeros(2), np.zeros(3))
    assert bias.covers(np.array([3.0, 4.0]))
    assert not bias.covers(np.array([9.0, 12.0]))


@pytest.mark.parametrize(("theta", "stuck"), [(1.0, False), (1e-7, True)])
def test_kriging_from_censored_values_says_when_its_chains_are_stuck(theta, stuck):
    process = cc.GaussianCopula(cc.correlations.PoweredExponential(theta))
    conditioner = EllipticalConditioner(process._parts(), cc.Sites(np.arange(6.0)), 5)
    ranges = np.array([[-np.inf] * 5, [0.5] * 5])
    draws = conditioner.draw(
        np.zeros(5), ranges, np.zeros((0, 4, 50)), 40, np.random.default_rng(0)
    )[0]
    assert bool(conditioner.notes(draws)) == stuck
