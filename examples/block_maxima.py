"""The max-stable process for block maxima: simulated ones, or those in your own two files."""

import argparse
from pathlib import Path

import numpy as np
import pymc as pm

import pymc_cauchyconv as cc


def simulated_maxima():
    """60 years of summer maxima of a daily mixture process, whose kernel has sigma = 15 km."""
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 100, (30, 2))
    daily = cc.MixtureProcess(cc.kernels.Gaussian(15), cc.correlations.PoweredExponential(0.01), 1)
    maxima = daily.simulate(sites, 60 * 92, rng).reshape(60, 92, -1).max(axis=1)
    return cc.StationData(15 * maxima**0.15, sites)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the values, then the stations")
    files = parser.parse_args().files
    scores = cc.to_uniform(cc.read_stations(*files) if files else simulated_maxima(), "gev")
    print("100-block return levels:", scores.margins.quantile(0.99)[:5].round(1), "...")

    typical = np.median(scores.sites.distances())
    with pm.Model():
        kernel = cc.kernels.Gaussian(pm.LogNormal("sigma", np.log(typical / 3), 1))
        process = cc.MaxStableProcess(kernel, nugget=pm.Beta("nugget", 1, 5))
        cc.PairwiseLikelihood("u", process, scores, typical)
        idata = pm.sample(random_seed=1, progressbar=False)
    least_squares = cc.fit_least_squares(process, scores, typical).bootstrap(30, rng=1)
    table = cc.compare_estimates(idata, cc.fit_pairwise(process, scores, typical), least_squares)
    print(table.to_string(float_format="{:.3g}".format))

    draws = cc.posterior_processes(idata, process, 100, rng=0)
    ax = cc.plots.tail_dependence(
        scores, {"posterior": draws, "least squares": least_squares}, level=0.8
    )
    path = Path("output", "block_maxima.png").resolve()
    path.parent.mkdir(exist_ok=True)
    ax.figure.savefig(path, dpi=90)
    print(f"Plot saved to {path}")


if __name__ == "__main__":
    main()
