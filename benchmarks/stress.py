"""How far each objective's tail dependence moves when the fitted Cauchy process is wrong."""

import argparse
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from designs import priors
from study import (
    CUT_OFF,
    TRUTH,
    add_worker_options,
    chosen_executor,
    make_process,
    paper_grid,
    run_cases,
    seed_of,
)

import pymc_cauchyconv as cc
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler

SITES, DISTANCES = paper_grid(25), np.array([1, 2]) / 6
CAUCHY = make_process("cauchy", TRUTH.get)
# The process, and the standard deviation of normal noise, which leaves its tails as they are.
SCENARIOS = {
    "right model": (CAUCHY, 0.0),
    "Gaussian kernel": (cc.CauchyProcess(cc.kernels.Gaussian(0.1)), 0.0),
    "exponential kernel": (cc.CauchyProcess(cc.kernels.Exponential(0.07)), 0.0),
    "normal noise": (CAUCHY, 0.5),
    "Cauchy noise": (cc.CauchyProcess(CAUCHY.kernel, nugget=0.1), 0.0),
}
OBJECTIVES = ["least squares", "summary", "pairwise", "pairwise with noise terms"]


def fitted(objective, scores, rng):
    """The process at the posterior's medians, or at the estimate."""
    template, laws = CAUCHY, priors("cauchy", TRUTH)
    if objective == "pairwise with noise terms":
        white = cc.correlations.PoweredExponential(1.0, tau=1.0)
        template = cc.MixtureProcess(CAUCHY.kernel, white, beta=1.0)
        laws |= {"beta": pm.HalfNormal.dist(0.5), "nugget": pm.Beta.dist(1, 5)}
    sampler = PosteriorSampler(template, laws)
    if objective == "least squares":
        return cc.fit_least_squares(sampler.process, scores, CUT_OFF[25]).process
    options = {"chains": 1} if objective == "simulator" else {}
    draws = getattr(sampler, objective.split()[0])(scores, CUT_OFF[25], rng, **options)[0]
    paths = [parameter.path for parameter in sampler.parameters]
    return template._with(dict(zip(paths, draws.quantiles(0.5), strict=True)))


def one_fit(scenario, objective, index):
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    # Equal seeds make the scenarios as alike as they can be.
    (truth, noise), rng = SCENARIOS[scenario], np.random.default_rng(seed_of("stress", index))
    values = truth.simulate(SITES, 200, rng) + noise * rng.standard_normal((200, len(SITES)))
    process = fitted(objective, cc.to_uniform(cc.StationData(values, SITES)), rng)
    errors = process.tail_dependence(DISTANCES) - truth.tail_dependence(DISTANCES)
    return dict(zip(["at 1/6", "at 1/3"], errors, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=12)
    parser.add_argument("--simulator-data-sets", type=int, default=3)
    add_worker_options(parser)
    options = parser.parse_args()
    counts = dict.fromkeys(OBJECTIVES, options.data_sets) | {
        "simulator": options.simulator_data_sets
    }
    cases = [
        {"scenario": scenario, "objective": objective, "index": index}
        for objective, count in counts.items()
        for index in range(count)
        for scenario in SCENARIOS
    ]
    with chosen_executor(options) as executor:
        table = run_cases("stress", one_fit, cases, executor)
    errors = table.groupby(["scenario", "objective"], sort=False)[["at 1/6", "at 1/3"]]
    print(
        errors.agg(["mean", "sem"]).round(3).sort_index(level=0, sort_remaining=False).to_string()
    )
    print(pd.Series({k: v[0].tail_dependence(DISTANCES).round(3) for k, v in SCENARIOS.items()}))
    print(f"failed: {table['failure'].notna().sum()}")
