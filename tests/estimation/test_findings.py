"""An irregular fit gives one warning, which is true and whose advice works."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.pairwise import search
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.estimation.parameters.findings import finding_notes, inspect_point
from tests.helpers import BEYOND_EXPONENTIAL, FREE_MIXTURE, Correlation, K, grid, simulated_scores
from tests.tolerances import assert_share

F = cc.Free()


def only_warning(function, *arguments, **options):
    with pytest.warns(cc.CauchyConvWarning) as caught:
        result = function(*arguments, **options)
    (warning,) = [w for w in caught if w.category is cc.CauchyConvWarning]
    return result, str(warning.message)


def test_a_degenerate_maximum_gives_way_to_a_regular_one_on_real_data(monkeypatch):
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data), order=2))
    process = cc.MixtureProcess(K.Gaussian(F), Correlation(F, tau=F), F)
    fit, message = only_warning(cc.fit_pairwise, process, scores, 500, standard_errors=False)
    assert "has no effect" in message
    assert "estimate nugget too" in message
    assert fit.process.tail_dependence(100) > 0.3
    monkeypatch.setattr(search, "_DECISIVE", 0)
    monkeypatch.setattr(search, "_SIGNIFICANT", 0)
    highest, message = only_warning(cc.fit_pairwise, process, scores, 500, standard_errors=False)
    assert "too small to link" in message
    assert highest.process.tail_dependence(100) < 1e-3


@pytest.mark.parametrize(
    ("process", "advice"),
    [
        (cc.GaussianCopula(Correlation(F)), "estimate tau too"),
        (cc.GaussianCopula(Correlation(F, tau=F)), "hold correlation."),
        (cc.BrownResnickProcess(F), "hold scale"),
    ],
)
def test_a_second_maximum_advises_only_what_the_model_has(process, advice, monkeypatch):
    def with_rival(maxima):
        return [maxima[0], maxima[0]._replace(point=maxima[0].point + 1e-3)]

    monkeypatch.setattr(search, "_distinct", with_rival)
    scores = simulated_scores(cc.GaussianCopula(Correlation(2, tau=0.3)), sites=grid(4))
    message = only_warning(cc.fit_pairwise, process, scores, 0.5)[1]
    assert "second maximum" in message
    assert advice in message
    assert "nugget" not in message


def test_several_boundaries_share_a_warning_and_holding_them_mends_it():
    # Smoother than the model and with lighter tails, so that both ends are met whatever the draws.
    sites, normal = grid(4), np.random.default_rng(0).standard_normal((400, 16))
    root = np.linalg.cholesky(Correlation(2, 1.3)(cc.Sites(sites).distances()))
    values = normal / np.linalg.norm(normal, axis=1, keepdims=True) @ root.T
    scores = cc.to_uniform(cc.StationData(values, sites))
    process = cc.StudentTCopula(Correlation(F, tau=F), F)
    fit, message = only_warning(cc.fit_pairwise, process, scores, 0.5)
    assert "hold correlation.tau or nu at a number" in message
    assert not cc.fit_pairwise(fit.process._with({"correlation.theta": F}), scores, 0.5).notes


def test_a_wide_error_does_not_make_a_middling_value_near_a_boundary():
    coordinates, errors = Coordinates(FREE_MIXTURE, 0.3), np.array([0.01, 0.01, 0.01, 0.25])
    for beta, count in ((2.733, 0), (15, 1)):
        point = coordinates.forward([0.25, 1, 1, beta])
        assert len(inspect_point(coordinates, point, errors, errors)) == count


def test_the_posteriors_warning_is_of_the_posterior():
    scores = simulated_scores(BEYOND_EXPONENTIAL, 200, grid(4))
    with pm.Model():
        kernel = K.Power(pm.LogNormal("r", -1, 1), pm.LogNormal("eta", 0, 0.01))
        message = only_warning(cc.PairwiseLikelihood, "u", cc.CauchyProcess(kernel), scores, 0.4)[1]
    assert "leans on the priors" in message
    assert "upper boundary" not in message


@pytest.mark.parametrize("censor", [None, 0.8])
def test_a_chance_maximum_of_independent_sites_is_named(censor):
    model, named = cc.CauchyProcess(K.Power(cc.Free(), 1)), []
    for seed in range(12):
        scores = simulated_scores(cc.CauchyProcess(K.Power(0.02, 1)), 200, grid(4), seed)
        with warnings.catch_warnings(action="ignore"):
            fit = cc.fit_pairwise(model, scores, 0.4, censor=censor, progressbar=False)
        named.append(any("from independent sites" in note for note in fit.notes))
    assert_share(named, 0.99)


@pytest.mark.parametrize("held", [None, "correlation.theta", "tempering"])
def test_a_limit_is_no_fault_if_the_other_parameters_can_make_up_for_it(held):
    truth = cc.TemperedProcess(
        cc.kernels.Gaussian(100), cc.correlations.PoweredExponential(1), 1, -3
    )
    paths = [x for x in ("kernel.sigma", "correlation.theta", "tempering", "skew") if x != held]
    fit = cc.Fit(
        process=truth,
        method="pairwise",
        covariance=pd.DataFrame(1e-6 * np.eye(len(paths)), paths, paths),
        n_replicates=100,
        n_pairs=10,
        max_distance=1.0,
        converged=True,
        _template=truth._with(dict.fromkeys(paths, cc.Free())),
        _unit=1.0,
    )
    coordinates, point, _ = fit._working(1.0)
    found = inspect_point(coordinates, point, 0 * point)
    assert [finding.paths for finding in found] == [("kernel.sigma",), ("skew",)]
    assert bool(finding_notes(found)) == bool(held)
    assert repr(fit).count("That is a valid model") == 2 * (not held)
