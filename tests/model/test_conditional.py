import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.model.simulation.conditioners import disagreement_notes
from tests.helpers import CAUCHY, MIXTURE, Correlation, K, grid
from tests.tolerances import (
    CHANCE,
    assert_chain_follows,
    assert_ranks_uniform,
    assert_statistic,
    rank_correlations,
)

NOISY = cc.MixtureProcess(K.Gaussian(0.12), Correlation(2, tau=0.1), 1, nugget=0.3)
PROCESSES = {
    "cauchy": CAUCHY,
    "mixture": MIXTURE,
    "nugget": NOISY,
    "line": cc.CauchyProcess(K.Power(0.3, 2, dim=1), nugget=0.05),
    "gaussian": cc.GaussianCopula(Correlation(2)),
    "student": cc.StudentTCopula(Correlation(2), 3),
}


def conditional_cdf(process, u, distance):
    logits = np.linspace(-16, 16, 3201)
    v = special.expit(logits)
    density = np.exp(process.pair_logpdf(u, v, distance)) * v * (1 - v)
    table = integrate.cumulative_trapezoid(density, logits, initial=0)
    assert table[-1] == pytest.approx(1, abs=0.005)
    return lambda x: np.interp(special.logit(x), logits, table)


@pytest.mark.parametrize("u", [0.3, 0.999])
@pytest.mark.parametrize("name", PROCESSES)
def test_given_one_site_the_draws_follow_the_pair_density(name, u):
    process, distances = PROCESSES[name], np.array([0.06, 0.3])
    draws = process.simulate_conditional([0.0], [u], distances, 5000, rng=0)
    for column, distance in zip(draws.T, distances, strict=True):
        assert_chain_follows(column, conditional_cdf(process, u, distance), 1000)


def test_anisotropy_on_the_earth():
    process = cc.CauchyProcess(K.Power(400, 1), 0.1, cc.Anisotropy(3, 0.5))
    sites = cc.Sites.from_lonlat([10.0], [50.0])
    draws = process.simulate_conditional(sites, [0.99], [[13.0, 50.0]], 5000, rng=0)[:, 0]
    distance = process.anisotropy.distance(3 * 111.2 * np.cos(np.radians(50)), 0.0)
    assert_chain_follows(draws, conditional_cdf(process, 0.99, distance), 1000)


@pytest.mark.filterwarnings("ignore:The chains disagree")
@pytest.mark.parametrize("process", [CAUCHY, NOISY])
def test_given_several_sites_the_truth_ranks_uniformly(process):
    sites = grid(3) / 2
    days = process.margin_cdf(process.simulate(sites, 200, rng=1000))
    others, ranks, errors = np.arange(9) != 4, [], []
    for k, day in enumerate(days):
        draws = process.simulate_conditional(
            sites[others], day[others], sites[[4]], 30, k, chains=2
        )
        ranks.append((draws < day[4]).sum())
        errors.append(np.median(draws) - day[4])
    assert_ranks_uniform(ranks, 30)
    # A blind guess errs by 0.25 in the median. A mean square would hang on a few wild nuggets.
    assert np.mean(np.abs(errors) < 0.6 * 0.25) > 0.5


def test_beyond_the_range_the_draws_are_uniform_and_still_joint():
    new = [[3.0, 0.0], [3.1, 0.0]]
    draws = CAUCHY.simulate_conditional([[0, 0], [0.1, 0]], [0.999, 0.99], new, 5000, rng=0)
    assert stats.kstest(draws[:, 0], "uniform").pvalue > CHANCE
    assert_statistic(rank_correlations, draws, CAUCHY.spearman(0.1))


@pytest.mark.parametrize("name", ["cauchy", "mixture", "gaussian", "student"])
def test_without_a_nugget_an_observed_site_is_reproduced(name):
    sites, u = grid(2) / 2, np.array([0.9, 0.8, np.nan, 0.995])
    draws = PROCESSES[name].simulate_conditional(sites, u, np.vstack([sites, sites + 1e-9]), 40, 0)
    seen = ~np.isnan(u)
    np.testing.assert_array_equal(draws[:, :4][:, seen], np.tile(u[seen], (40, 1)))
    np.testing.assert_allclose(draws[:, 4:][:, seen], draws[:, :4][:, seen], atol=1e-3)
    assert draws[:, 2].std() > 0.01


def test_with_a_nugget_it_is_another_station():
    draws = NOISY.simulate_conditional([0.0], [0.9], [0.0], 5000, rng=0)[:, 0]
    assert_chain_follows(draws, conditional_cdf(NOISY, 0.9, 0.0), 1000)


def test_a_day_with_no_values_gives_free_draws():
    draws = MIXTURE.simulate_conditional([0.0], [np.nan], [0.0], 3000, rng=0)
    assert stats.kstest(draws[:, 0], "uniform").pvalue > CHANCE


def test_seeds_and_names():
    sites, u = cc.Sites([0.0, 0.2], ["a", "b"]), pd.Series({"b": 0.2, "a": 0.7})
    by_name = CAUCHY.simulate_conditional(sites, u, [0.1], 5, rng=3)
    np.testing.assert_array_equal(
        by_name, CAUCHY.simulate_conditional(sites, [0.7, 0.2], [0.1], 5, 3)
    )
    assert not np.array_equal(by_name, CAUCHY.simulate_conditional(sites, u, [0.1], 5, rng=4))


def test_chains_that_disagree_are_reported():
    draws = np.random.default_rng(0).standard_cauchy((4, 50, 300))
    assert disagreement_notes(draws) == []
    draws[0, :, 7] += 30
    assert "disagree at 1 of 300" in disagreement_notes(draws)[0]
    # A vast jump, and next to no time to find where it lies.
    z = CAUCHY.simulate(grid(6), 1, rng=0)[0] + 1e6 * CAUCHY.kernel(np.hypot(*(grid(6) - 0.46).T))
    with pytest.warns(cc.CauchyConvWarning, match="chains disagree"):
        CAUCHY.simulate_conditional(grid(6), CAUCHY.margin_cdf(z), grid(5), 100, rng=0, warm_up=1)


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_a_vast_jump_is_found_and_loses_no_digits():
    sites = np.vstack([grid(6), [0.5, 0.5]])
    z = CAUCHY.simulate(sites, 1, rng=0)[0] + 1e5 * CAUCHY.kernel(np.hypot(*(sites - 0.46).T))
    draws = CAUCHY.simulate_conditional(sites[:-1], CAUCHY.margin_cdf(z[:-1]), sites[-1:], 200, 0)
    np.testing.assert_allclose(stats.cauchy.ppf(draws), z[-1], rtol=2e-3)


def test_scores_beyond_the_samplers_reach_warn():
    with pytest.warns(cc.CauchyConvWarning, match="were moved"):
        draws = CAUCHY.simulate_conditional([0.0], [1e-12], [0.01], 50, rng=0)
    assert np.median(draws) < 1e-7


@pytest.mark.parametrize(
    ("process", "sites", "u", "new", "message"),
    [
        (cc.MaxStableProcess(K.Gaussian(1)), [0], [0.5], [1], "max-stable process has no"),
        (cc.CauchyProcess(K.Gaussian(pt.dscalar())), [0], [0.5], [1], "that are numbers"),
        (CAUCHY, [0, 1], [0.5], [2], "one for each of 2 sites"),
        (CAUCHY, [0], [3.2], [2], "to_uniform"),
        (CAUCHY, [0, 0], [0.2, 0.4], [2], "Duplicate sites"),
        (CAUCHY, [[0, 0]], [0.2], [2, 3], "same kind of coordinates"),
        (CAUCHY, [[0, 0]], [0.2], cc.Sites.from_lonlat([1], [1]), "same kind of coordinates"),
    ],
)
def test_errors(process, sites, u, new, message):
    with pytest.raises(ValueError, match=message):
        process.simulate_conditional(sites, u, new, 10)
