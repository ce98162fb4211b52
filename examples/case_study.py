"""Section 4.2 of Krupskii and Huser, on the bundled temperatures or on your own two files."""

import argparse
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_cauchyconv as cc

K, Correlation, F = cc.kernels, cc.correlations.PoweredExponential, cc.Free()
KERNEL, CORRELATION = K.Power(F, F), Correlation(F, F, F)
MODELS = {
    "Cauchy": cc.CauchyProcess(KERNEL),
    "Cauchy, nugget": cc.CauchyProcess(KERNEL, nugget=F),
    "mixture": cc.MixtureProcess(KERNEL, CORRELATION, F),
    "mixture, nugget": cc.MixtureProcess(KERNEL, CORRELATION, F, nugget=F),
    "Gaussian": cc.GaussianCopula(CORRELATION),
    "Student-t": cc.StudentTCopula(CORRELATION, F),
}


def explore(scores, cut_off):
    figure, axes = plt.subplots(2, 3, figsize=(13, 8), layout="constrained")
    cc.plots.station_map(scores, cut_off, ax=axes[0, 0])
    cc.plots.spearman(scores, ax=axes[0, 1])
    cc.plots.tail_symmetry(scores, cut_off, ax=axes[0, 2])
    cc.plots.normal_scores(scores, ax=axes[1])
    return figure


def sample(scores, cut_off):
    with pm.Model():
        kernel = K.Power(pm.LogNormal("r", np.log(cut_off), 1), pm.LogNormal("eta", 1, 1))
        # The prior is on a range, whose unit does not change with alpha as that of theta does.
        reach, alpha = (
            pm.LogNormal("reach", np.log(2 * cut_off), 1),
            2 * pm.Beta("half_alpha", 3, 2),
        )
        correlation = Correlation(reach**-alpha, alpha, pm.Beta("tau", 1, 5))
        process = cc.MixtureProcess(
            kernel, correlation, pm.LogNormal("beta", 1, 1), pm.Beta("nugget", 1, 5)
        )
        cc.PairwiseLikelihood("u", process, scores, cut_off)
        return process, pm.sample(random_seed=1, progressbar=False)


def check(scores, cut_off, draws, least_squares, fitted):
    figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
    mixture = {"mixture": draws, "mixture, least squares": least_squares}
    rivals = {
        "mixture": draws,
        **{name: fitted[name] for name in ("Cauchy, nugget", "Gaussian", "Student-t")},
    }
    cc.plots.spearman(scores, mixture, 2 * cut_off, ax=axes[0, 0])
    cc.plots.tail_dependence(scores, mixture, 2 * cut_off, tail="both", ax=axes[0, 1])
    cc.plots.kernel_profile(
        mixture, 2 * cut_off, unit="km" if scores.sites.lonlat else None, ax=axes[0, 2]
    )
    cc.plots.chi(scores, rivals, cut_off, tail="both", ax=axes[1, 0])
    cc.plots.predictive_summary(
        scores, rivals, 2 * cut_off, statistic="lower", n=50, rng=0, ax=axes[1, 1]
    )
    cc.plots.exceedance_counts(scores, rivals, tail="lower", n=50, rng=0, ax=axes[1, 2])
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the values, then the stations")
    parser.add_argument(
        "--max-distance", type=float, help="default: the closest tenth of the pairs"
    )
    parser.add_argument("--resamples", type=int, default=30)
    parser.add_argument("--output", type=Path, default=Path("output"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    data = cc.read_stations(*options.files) if options.files else cc.datasets.load_us_temperature()
    # A station that reports every third day, say, cannot have an autoregression.
    sparse = data.values.columns[data.values.isna().mean() > 0.5]
    if len(sparse):
        print(f"Leaving out {', '.join(sparse)}: over half of the days are missing.")
        data = data.drop(sparse)
    distances = data.sites.distances()[np.triu_indices(len(data.sites), 1)]
    cut_off = options.max_distance or np.quantile(distances, max(0.1, min(100 / len(distances), 1)))

    residuals = cc.remove_autocorrelation(cc.remove_season(data, scale=True), order=2)
    scores = cc.to_uniform(residuals, "skew_t")
    print(
        scores, f"with a cut-off of {cut_off:.4g}", scores.margins.parameters.describe(), sep="\n"
    )
    explore(scores, cut_off).savefig(options.output / "exploration.png", dpi=75)

    process, idata = sample(scores, cut_off)
    idata.to_netcdf(str(options.output / "posterior.nc"))
    print(az.summary(idata).to_string())
    least_squares = cc.fit_least_squares(MODELS["mixture, nugget"], scores, cut_off)
    least_squares = least_squares.bootstrap(options.resamples, rng=1)
    least_squares.save(options.output / "least_squares.json")
    print(
        cc.compare_estimates(idata, least_squares, process=process).to_string(
            float_format="{:.3g}".format
        )
    )

    ranking = cc.compare_models(MODELS, scores, cut_off)
    print(ranking.drop(columns="process").round(0).to_string(), *ranking["process"], sep="\n")
    draws = cc.posterior_processes(idata, process, 50, rng=0)
    figure = check(scores, cut_off, draws, least_squares, ranking["process"])
    figure.savefig(options.output / "goodness_of_fit.png", dpi=75)
    print(f"Figures and results are in {options.output.resolve()}")


if __name__ == "__main__":
    main()
