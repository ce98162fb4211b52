"""The main job: a posterior for the mixture process on the bundled temperatures."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_cauchyconv as cc


def main():
    data = cc.datasets.load_us_temperature()
    scores = cc.to_uniform(cc.remove_autocorrelation(cc.remove_season(data), order=2))

    with pm.Model():
        kernel = cc.kernels.Power(r=pm.LogNormal("r", 6.5, 1), eta=pm.LogNormal("eta", 1, 1))
        correlation = cc.correlations.PoweredExponential(
            theta=pm.LogNormal("theta", -7, 1), tau=pm.Beta("tau", 1, 5)
        )
        process = cc.MixtureProcess(kernel, correlation, beta=pm.LogNormal("beta", 1, 1))
        cc.PairwiseLikelihood("u", process, observed=scores, max_distance=500)
        idata = pm.sample()
    print(az.summary(idata).to_string())

    fit = cc.fit_least_squares(process, scores, max_distance=500)
    print(cc.compare_estimates(idata, fit).to_string(float_format="{:.3g}".format))

    draws, distance = cc.posterior_processes(idata, process, 200, rng=0), np.linspace(1, 1000, 50)
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for method, label, style in (
        ("spearman", "Spearman's correlation", "--"),
        ("tail_dependence", "Tail dependence", "-"),
    ):
        curves = [getattr(draw, method)(distance) for draw in draws]
        low, median, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(distance, low, high, color="0.8")
        ax.plot(distance, median, "k", linestyle=style, label=label)
    ax.set(xlabel="Distance (km)", ylabel="Dependence", title="Posterior median and 90% band")
    ax.legend()
    path = Path("output", "dependence.png").resolve()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)
    print(f"Plot saved to {path}")


if __name__ == "__main__":
    main()
