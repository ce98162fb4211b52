"""The numerical work, each part against a baseline that is timed in the same run."""

import argparse
import time
import warnings
from functools import partial

import baselines
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import special
from study import CUT_OFF, TRUTH, make_process, paper_grid

import pymc_cauchyconv as cc
from pymc_cauchyconv.model.family import NoiseGrid
from pymc_cauchyconv.model.simulation.matrices import noise_matrix

SITES, RNG = paper_grid(100), np.random.default_rng(0)
CAUCHY, MIXTURE = (make_process(kind, TRUTH.get) for kind in ("cauchy", "mixture"))
SMITH = cc.MaxStableProcess(cc.kernels.Gaussian(0.1))
REGIONAL = TRUTH | {"kernel.r": 600.0, "correlation.theta": 1e-3}


def seconds(function, repeats=3):
    """The best of several runs, after one that loads compiled code."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def scores_of(process, sites=SITES, n=500):
    return cc.to_uniform(cc.StationData(process.simulate(sites, n, 1), sites))


def free(kind):
    return make_process(kind, lambda _: cc.Free())


def cauchy_normal():
    x, law = pt.dvector(), cc.CauchyNormal.dist(0.0, 1.0, 2.0)
    values, p = RNG.standard_cauchy(10**6) + 2 * RNG.normal(size=10**6), RNG.random(10**5)
    logp, logcdf, icdf = (pytensor.function([x], f(law, x)) for f in (pm.logp, pm.logcdf, pm.icdf))
    voigt = seconds(lambda: special.voigt_profile(values, 2.0, 1.0), 5)
    yield "CauchyNormal log density, 1e6 points", seconds(lambda: logp(values), 5), voigt, "1 times"
    quad = seconds(lambda: [baselines.cauchy_normal_cdf(v, 2.0) for v in values[:500]]) / 500
    yield "Its CDF, per point", seconds(lambda: logcdf(values)) / len(values), quad, "100 times"
    root = seconds(lambda: [baselines.cauchy_normal_quantile(q, 2.0) for q in p[:100]]) / 100
    yield "Its quantile, per point", seconds(lambda: icdf(p)) / len(p), root, "100 times"


def pair_density():
    z = MIXTURE.simulate([0, 1 / 6], 10**5, 0)
    u, density = MIXTURE.margin_cdf(z).T, baselines.direct_density(MIXTURE, 1 / 6)
    ours = seconds(lambda: MIXTURE.pair_logpdf(*u, 1 / 6)) / len(z)
    theirs = seconds(lambda: [density(*point) for point in z[:200]], 1) / 200
    yield "Mixture pair_logpdf, per point", ours, theirs, "100 times, 2e-6 s"


def gradient():
    sites, truth = cc.datasets.load_us_temperature().sites, make_process("mixture", REGIONAL.get)
    times = []
    for n in (3650, 365):
        scores = scores_of(truth, sites, n)
        with pm.Model() as model:
            process = make_process("mixture", lambda k: pm.LogNormal(k, np.log(REGIONAL[k]), 1))
            cc.PairwiseLikelihood("u", process, scores, 500)
        function = model.compile_fn(
            [model.logp(), model.dlogp()], inputs=model.value_vars, point_fn=False
        )
        estimate = cc.fit_pairwise(process, scores, 500, standard_errors=False).summary()[
            "estimate"
        ]
        point = [np.array(np.log(estimate[variable.name])) for variable in model.free_RVs]
        times.append(seconds(lambda f=function, x=point: [f(*x) for _ in range(2000)], 5) / 2000)
    u, distances = scores.values.to_numpy(), sites.distances()
    j, k = np.nonzero(np.triu(distances <= 500, 1))
    direct = seconds(lambda: truth.pair_logpdf(u[:, j], u[:, k], distances[j, k]).sum(), 1)
    yield "Pairwise logp and gradient, 93 stations", times[1], direct, "200 times"
    yield "The same with 10 times the days", times[0], times[1], "at least 0.83 times"


def least_squares():
    scores, cut = scores_of(CAUCHY), CUT_OFF[100]
    ours = seconds(lambda: cc.fit_least_squares(free("cauchy"), scores, cut))
    theirs = seconds(lambda: baselines.cauchy_least_squares(scores.values.to_numpy(), SITES, cut))
    yield "fit_least_squares, Cauchy", ours, theirs, "0.2 s"
    z, gammas = (
        MIXTURE.simulate(SITES, 500, 1),
        MIXTURE.difference_scale(baselines.close_pairs(SITES, cut)[2]),
    )
    scores = scores_of(MIXTURE)
    fit = partial(cc.fit_least_squares, free("mixture"), scores, cut, progressbar=False)
    ours = seconds(lambda: fit(method="lee_joe_krupskii"))
    yield "fit_least_squares, mixture, finite levels", seconds(fit), ours, ""
    yield (
        "The same by the published steps",
        ours,
        seconds(lambda: baselines.gaussian_scales(z, SITES, cut, gammas), 1),
        "2 s",
    )


def pairwise_fits():
    scores = scores_of(MIXTURE)
    u, (j, k, distance) = scores.values.to_numpy(), baselines.close_pairs(SITES, CUT_OFF[100])
    ours = seconds(lambda: cc.fit_pairwise(free("mixture"), scores, CUT_OFF[100]))
    direct = seconds(lambda: MIXTURE.pair_logpdf(u[:, j], u[:, k], distance).sum(), 1)
    yield "fit_pairwise, mixture", ours, direct, "3 s"
    maxima = scores_of(SMITH)
    ours = seconds(
        lambda: cc.fit_pairwise(cc.MaxStableProcess(cc.kernels.Gaussian(cc.Free())), maxima)
    )
    theirs = seconds(lambda: baselines.smith_pairwise(maxima.values.to_numpy(), SITES), 1)
    yield "fit_pairwise, max-stable, all pairs", ours, theirs, "1 s"


def brown_resnick():
    scores = scores_of(cc.BrownResnickProcess(0.3, 1.2))
    process, u = cc.BrownResnickProcess(cc.Free(), cc.Free()), scores.values.to_numpy()
    ours = seconds(lambda: cc.fit_pairwise(process, scores), 5)
    start = time.perf_counter()
    estimate = baselines.brown_resnick_pairwise(u, SITES)[0]
    theirs = time.perf_counter() - start
    found = cc.fit_pairwise(process, scores).summary()["estimate"]
    np.testing.assert_allclose(found, estimate, rtol=2e-3)
    yield "fit_pairwise, Brown-Resnick, all pairs", ours, theirs, "20 times"


def simulation():
    theirs = seconds(lambda: baselines.smith_simulation(SITES, 0.1, 500, RNG))
    yield (
        "Exact max-stable simulation",
        seconds(lambda: SMITH.simulate(SITES, 500)),
        theirs,
        "4.3 times",
    )
    j, k, distance = baselines.close_pairs(SITES, 0.5)
    parts, sites, exact = CAUCHY._parts(), cc.Sites(SITES), CAUCHY.difference_scale(distance)

    def error(weights):
        rows = weights.T.copy()
        return np.abs(
            [np.abs(rows[a] - rows[b]).sum() for a, b in zip(j, k, strict=True)] - exact
        ).max()

    wanted = error(baselines.dense_kernel(SITES, 0.25))
    theirs = seconds(lambda: baselines.dense_simulation(SITES, 0.25, 500, RNG))
    # The usual grid, and then finer ones until one is as accurate as the baseline's.
    for coarseness in 0.7 ** np.arange(10):
        found = error(noise_matrix(parts, sites, coarseness).toarray())
        if coarseness == 1 or found <= wanted:
            grid = NoiseGrid(coarseness)
            ours = seconds(lambda g=grid: CAUCHY._simulate(cc.Sites(SITES), 500, np.ones(1), g))
            yield (
                f"Cauchy simulation, error in c {found:.1e} against {wanted:.1e}",
                ours,
                theirs,
                "5 times",
            )
        if found <= wanted:
            break
    pixels = paper_grid(512**2)
    theirs = seconds(lambda: baselines.mixture_field(512, 0.25, 1.0, 2.0, RNG), 1)
    yield (
        "A 512 x 512 field of the mixture",
        seconds(lambda: MIXTURE.simulate(pixels, 1)),
        theirs,
        "1 s",
    )


def conditional():
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data), order=2))
    correlation = cc.correlations.PoweredExponential(cc.Free(), tau=cc.Free())
    mixture = cc.MixtureProcess(cc.kernels.Gaussian(cc.Free()), correlation, cc.Free(), cc.Free())
    fits = [cc.fit_pairwise(p, scores, 500) for p in (mixture, cc.GaussianCopula(correlation))]
    day = scores.values.mean(axis=1).idxmin()
    for count in (1, 10):
        options = {"grid": 50, "n_parameters": count, "rng": 0, "progressbar": False}
        times = [seconds(partial(cc.predict, fit, scores, day, **options), 1) for fit in fits]
        yield f"200 draws on a 50 x 50 grid, {count} parameter draw(s)", *times, "30 s"


def simulator():
    scores = scores_of(CAUCHY, paper_grid(25), 200)

    def fit(likelihood, sample):
        start = time.perf_counter()
        with pm.Model():
            process = make_process("cauchy", lambda k: pm.LogNormal(k, np.log(1.5 * TRUTH[k]), 1))
            likelihood("s", process, scores, CUT_OFF[25])
            sample(chains=2, cores=2, random_seed=0, progressbar=False)
        return time.perf_counter() - start

    ours = fit(cc.SimulatorLikelihood, partial(pm.sample_smc, 300))
    yield "A SimulatorLikelihood fit", ours, fit(cc.SummaryLikelihood, pm.sample), "180 s"


GROUPS = [
    cauchy_normal,
    pair_density,
    gradient,
    least_squares,
    pairwise_fits,
    brown_resnick,
    simulation,
    conditional,
    simulator,
]

if __name__ == "__main__":
    names = {group.__name__: group for group in GROUPS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    rows = [row for name in parser.parse_args().only for row in names[name]()]
    table = pd.DataFrame(rows, columns=["work", "seconds", "baseline", "target"])
    table.insert(3, "times faster", table["baseline"] / table["seconds"])
    print(table.to_string(index=False, float_format="{:.3g}".format))
