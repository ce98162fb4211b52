"""The main job: a posterior for the mixture process on the bundled temperatures."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import pymc_cauchyconv as cc


def main():
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data, scale=True), order=2))

    with pm.Model():
        kernel = cc.kernels.Gaussian(sigma=pm.LogNormal("sigma", 5.5, 1))
        correlation = cc.correlations.PoweredExponential(
            theta=pm.LogNormal("theta", -7, 1), tau=pm.Beta("tau", 1, 5)
        )
        process = cc.MixtureProcess(
            kernel, correlation, beta=pm.LogNormal("beta", 1, 1), nugget=pm.Beta("nugget", 1, 5)
        )
        cc.PairwiseLikelihood("u", process, observed=scores, max_distance=500)
        idata = pm.sample()
    print(az.summary(idata).to_string())

    fit = cc.fit_least_squares(process, scores, max_distance=500)
    print(cc.compare_estimates(idata, fit))

    models = {"posterior": cc.posterior_processes(idata, process, 100, rng=0), "least squares": fit}
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    cc.plots.spearman(scores, models, 1000, ax=axes[0])
    cc.plots.tail_dependence(scores, models, 1000, tail="both", ax=axes[1])
    path = Path("output", "dependence.png").resolve()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)
    print(f"Plot saved to {path}")


if __name__ == "__main__":
    main()
