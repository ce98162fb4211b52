"""Figures 1 to 4 of Krupskii and Huser: dependence curves, fields and extreme-value scatter."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pymc_cauchyconv as cc

K, Correlation = cc.kernels, cc.correlations.PoweredExponential
CURVE_KERNELS = [K.Power(0.25, 1), K.Power(0.4, 2), K.Power(0.5, 1.5)]
CURVE_CORRELATIONS = [Correlation(8), Correlation(1, alpha=2), Correlation(3)]
FIELD_KERNELS = {
    "1(h < 0.25)": K.Indicator(0.25),
    "exp(-10 √h)": K.PoweredExponential(0.01, 0.5),
    "exp(-20 h)": K.Exponential(0.05),
    "exp(-50 h²)": K.Gaussian(0.1),
}
DISTANCE = np.linspace(0, 1, 201)


def curves(with_mixture):
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    for ax, kernel, correlation in zip(axes, CURVE_KERNELS, CURVE_CORRELATIONS, strict=True):
        cauchy, title = cc.CauchyProcess(kernel), f"η = {kernel.eta:g}, r = {kernel.r:g}"
        ax.plot(DISTANCE, cauchy.spearman(DISTANCE), "C5--", label="Spearman, Cauchy")
        if with_mixture:
            mixture = cc.MixtureProcess(kernel, correlation, beta=2)
            ax.plot(DISTANCE, mixture.spearman(DISTANCE), "C7", label="Spearman, mixture")
            title += f", θ = {correlation.theta:g}, exponent {correlation.alpha:g}"
        else:
            ax.plot(DISTANCE, cauchy.tail_dependence(DISTANCE), "C2", label="Tail dependence")
            ax.plot(DISTANCE, kernel(DISTANCE), "k:", label="Kernel")
        ax.set(title=title, xlabel="Distance")
    axes[0].legend()
    return figure


def fields(size):
    axis = np.linspace(0, 1, size)
    sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    figure, axes = plt.subplots(4, 4, figsize=(11, 10), layout="constrained")
    for row, (label, kernel) in zip(axes, FIELD_KERNELS.items(), strict=True):
        row[0].plot(DISTANCE, kernel(DISTANCE), "k")
        row[0].set(xlim=(0, 0.5), title=label, xlabel="Distance h")
        processes = {
            "Cauchy": cc.CauchyProcess(kernel),
            "Mixture": cc.MixtureProcess(kernel, Correlation(1), beta=2),
            "Max-stable": cc.MaxStableProcess(kernel),
        }
        for ax, (name, process) in zip(row[1:], processes.items(), strict=True):
            u = process.margin_cdf(process.simulate(sites, 1, rng=1)).reshape(size, size)
            image = ax.imshow(u, vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1))
            ax.set_title(name)
    figure.colorbar(image, ax=axes, label="Uniform score", shrink=0.4)
    return figure


def scatter():
    figure, axes = plt.subplots(1, 4, figsize=(12, 3.4), sharey=True, layout="constrained")
    for ax, (label, kernel) in zip(axes, FIELD_KERNELS.items(), strict=True):
        process, bound = cc.MaxStableProcess(kernel), kernel.support_bound(0.125)
        ax.plot(*process.margin_cdf(process.simulate([0, 0.125], 1000, rng=1)).T, "k.", ms=2)
        if np.isfinite(bound):
            ax.plot(DISTANCE, DISTANCE**bound, "C2", DISTANCE**bound, DISTANCE, "C2")
        ax.set(title=label, xlabel="$u_1$", aspect="equal")
    axes[0].set_ylabel("$u_2$")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("output"))
    parser.add_argument("--size", type=int, default=60, help="pixels along a field's side")
    options = parser.parse_args()
    options.output.mkdir(exist_ok=True)
    for number, figure in enumerate(
        [curves(False), curves(True), fields(options.size), scatter()], 1
    ):
        path = options.output / f"figure{number}.png"
        figure.savefig(path, dpi=80)
        print(path)
