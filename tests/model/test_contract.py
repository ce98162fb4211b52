"""What every process family must do. A new one joins by its entry in `helpers.EXAMPLES`."""

import dataclasses
import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cauchyconv as cc
from pymc_cauchyconv.model.family import all_families
from tests.helpers import EXAMPLES, GRID_ERROR, INTERPRETED, K, five_point_gradient, values_of
from tests.tolerances import CHANCE, assert_close, assert_share, assert_statistic, rank_correlations

PROCESSES = [process for process, _ in EXAMPLES.values()]
VARIANTS = [
    cc.MaxStableProcess(K.Gaussian(0.1)),
    cc.MaxStableProcess(K.Power(0.25, 1)),
    cc.MaxStableProcess(K.TruncatedGaussian(0.1, 0.2), nugget=0.1),
    cc.BrownResnickProcess(0.15, 2),
    cc.BrownResnickProcess(0.01, 0.3),
    cc.ExtremalTProcess(cc.correlations.Matern(0.2, 1.3, tau=0.2), 0.6),
]
every_family = pytest.mark.parametrize("process", PROCESSES, ids=EXAMPLES)
every_variant = pytest.mark.parametrize("process", PROCESSES + VARIANTS, ids=repr)
SITES = np.array([[0, 0], [0.1, 0.05], [0.03, 0.2], [0.3, 0.1]])
QUICK = {"rng": 0, "progressbar": False}


def test_every_family_is_exported_and_has_an_example():
    assert set(all_families()) == set(EXAMPLES) <= set(cc.__all__)


@every_variant
def test_margins_are_uniform(process):
    u = process.margin_cdf(process.simulate(SITES, 5000, rng=0))
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > CHANCE / len(SITES)
    levels = np.array([1e-6, 0.3, 0.999])
    assert process.margin_cdf(process._margin_quantile(levels)) == pytest.approx(levels, rel=1e-6)
    assert np.isnan(process.margin_cdf(np.nan))


@every_variant
def test_density_is_the_copulas_mixed_derivative(process):
    for u1, u2 in [(0.3, 0.6), (0.02, 0.01), (0.9, 0.95), (0.9, 0.5)]:
        h = 0.005 * min(u1, u2, 1 - u2) * np.array([-1, 1])
        corners = process.pair_cdf(u1 + h[:, None], u2 + h, 0.1)
        density = np.diff(np.diff(corners, axis=0)).item() / np.diff(h).item() ** 2
        assert np.log(density) == pytest.approx(process.pair_logpdf(u1, u2, 0.1), abs=2e-3)


@every_family
def test_density_is_finite_in_the_corners_and_skips_missing_scores(process):
    u = np.array([1e-6, 0.5, 1 - 1e-6])
    for distance in (1e-4, 0.1, 100):
        assert np.isfinite(process.pair_logpdf(u[:, None], u, distance)).all()
    assert np.isnan([process.pair_logpdf(np.nan, 0.5, 1), process.pair_cdf(np.nan, 0.5, 1)]).all()
    assert process.pair_cdf([0, 1, 1], [0.3, 0.3, 1], 0.1) == pytest.approx([0, 0.3, 1])


@every_variant
def test_simulation_agrees_with_the_copula_and_its_summaries(process):
    u = process.margin_cdf(process.simulate([0, 0.1], 300_000, rng=0))
    edges = np.array([0, 0.3, 0.5, 0.7, 1])
    cells = np.diff(np.diff(process.pair_cdf(edges[:, None], edges, 0.1), axis=0), axis=1)
    counts = np.histogram2d(*u.T, bins=[edges, edges])[0]
    assert stats.chisquare(counts.ravel(), cells.ravel() * len(u)).pvalue > CHANCE
    assert_statistic(lambda u: np.corrcoef(u.T)[0, 1], u, process.spearman(0.1), GRID_ERROR / 2)
    for tail, scores in (("upper", u), ("lower", 1 - u)):
        assert_share(scores[scores[:, 0] > 0.9, 1] > 0.9, process.chi(0.9, 0.1, tail))
    assert process.chi(1 - 1e-9, 0.1) == pytest.approx(process.tail_dependence(0.1), abs=0.03)


@every_family
def test_anisotropy_acts_on_simulation_as_on_distance(process):
    anisotropy = cc.Anisotropy(3, 0.7)
    process = dataclasses.replace(process, anisotropy=anisotropy)
    expected = process.spearman(anisotropy.distance(*SITES[1:].T))
    assert_statistic(rank_correlations, process.simulate(SITES, 50_000, rng=0), expected)


@every_family
def test_stdf_is_bounded_homogeneous_and_consistent(process):
    w = np.array([1, 0.5, 2, 1.2])
    value, doubled, pair = process.stdf([w, 2 * w, w * [1, 1, 0, 0]], SITES)
    assert w.max() <= value <= w.sum()
    assert doubled == pytest.approx(2 * value, rel=1e-3)
    assert pair == pytest.approx(process.stdf(w[:2], SITES[:2]), abs=1e-3)
    assert process.stdf([1, 1], [0, 0.1]) == pytest.approx(2 - process.tail_dependence(0.1))


@pytest.mark.parametrize("name", EXAMPLES)
def test_gradients(name):
    example, paths = EXAMPLES[name]

    def evaluate(x):
        process = example._with({path: x[k] for k, path in enumerate(paths)})
        u, h = x[-2], x[-1]
        return [
            process.pair_logpdf(u, 0.6, h),
            process.pair_cdf(0.6, u, h),
            process.chi(u, h) + 2 * process.chi(u, h, "lower"),
            process.spearman(h),
            process.tail_dependence(h),
            process.margin_cdf(u),
            np.arctan(process.simulate(SITES, 3, rng=0)).sum(),
        ]

    x, point = pt.dvector(), np.append(values_of(example, paths), [0.8, 0.15])
    graphs = evaluate(x)
    function = pytensor.function([x], [*graphs, *(pt.grad(g, x) for g in graphs)], mode=INTERPRETED)
    results = function(point)
    assert results[: len(graphs)] == pytest.approx(evaluate(point), rel=1e-9)
    expected = five_point_gradient(lambda y: np.array(evaluate(y)), point, 1e-5)
    assert np.transpose(results[len(graphs) :]) == pytest.approx(expected, rel=2e-3, abs=1e-4)
    with np.errstate(invalid="ignore"):
        assert function(np.append(-1, point[1:]))[0] == -np.inf


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_is_an_immutable_value_that_pickles_and_saves(name, tmp_path):
    process, paths = EXAMPLES[name]
    assert pickle.loads(pickle.dumps(process)) == process
    assert repr(process).startswith(f"{name}(")
    with pytest.raises(dataclasses.FrozenInstanceError):
        process.anisotropy = None
    with pytest.raises(ValueError, match="must be"):
        process._with({paths[0]: -1})
    process = dataclasses.replace(process, anisotropy=cc.Anisotropy(1.5, 1))
    scores = cc.to_uniform(cc.StationData(process.simulate(SITES, 500, 0), SITES))
    fit = cc.fit_pairwise(process._with({paths[0]: cc.Free()}), scores)
    fit.save(tmp_path / "fit.json")
    for copy in (cc.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (copy.process, repr(copy)) == (fit.process, repr(fit))


@pytest.mark.parametrize("tail", ["upper", "lower"])
@every_family
def test_rare_events_agree_with_the_copula_and_with_simulation(process, tail):
    def check(result, expected, error):
        # The bias is the grid's.
        error = np.hypot(result["mc_error"], error)
        assert_close(result["probability"], expected, error, bias=0.01 * expected)

    result = cc.joint_exceedance(process, [0, 0.2], 1e-5, tail=tail, n=30_000, **QUICK)
    check(result, 1e-5 * process.chi(1 - 1e-5, 0.2, tail), 0)
    assert result["mc_error"] < 0.12 * result["probability"]
    u, counts = process.margin_cdf(process.simulate(SITES, 50_000, rng=1)), np.arange(1, 5)
    plain = (((u if tail == "lower" else 1 - u) < 0.1).sum(axis=1)[:, None] >= counts).mean(axis=0)
    result = cc.joint_exceedance(process, SITES, 0.1, at_least=counts, tail=tail, n=10_000, **QUICK)
    check(result, plain, np.sqrt(plain / len(u)))
    level, mean = (0.9, u.mean(axis=1)) if tail == "upper" else (0.1, 1 - u.mean(axis=1))
    plain = np.mean(mean > 0.9)
    result = cc.simulate_extremes(process, SITES, level, 20, tail=tail, **QUICK)
    check(result, plain, np.sqrt(plain / len(u)))


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_predicts_or_refuses_by_name(name):
    process = EXAMPLES[name][0]
    try:
        outcome = process.simulate_conditional([0, 1], [0.9, 0.5], [0.02], 100, rng=0)
    except ValueError as error:
        outcome = str(error)
    assert name in outcome if isinstance(outcome, str) else np.median(outcome) > 0.7
