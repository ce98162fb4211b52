"""A hierarchical model in which each season has its own range of dependence.

One year gives each season only 90 days, so autumn warns that its intervals may be too narrow.
"""

import arviz as az
import pymc as pm

import pymc_cauchyconv as cc


def main():
    anomalies = cc.remove_season(cc.datasets.load_us_temperature())
    # Ranks within the season keep its wider or narrower spread out of the dependence.
    seasons = cc.to_uniform(anomalies, by="season").split("season")
    with pm.Model(coords={"season": list(seasons)}):
        typical, spread = pm.Normal("typical", 5.5, 1), pm.HalfNormal("spread", 0.5)
        sigma = pm.LogNormal("sigma", typical, spread, dims="season")
        nugget = pm.Beta("nugget", 2, 6, dims="season")
        for k, (season, scores) in enumerate(seasons.items()):
            process = cc.CauchyProcess(cc.kernels.Gaussian(sigma[k]), nugget[k])
            cc.PairwiseLikelihood(season, process, scores, max_distance=500)
        idata = pm.sample(random_seed=1, progressbar=False)
    print(az.summary(idata).to_string())
    ranges = idata.posterior["sigma"]
    wider = (ranges.sel(season="DJF") > ranges.sel(season="JJA")).mean()
    print(f"Posterior probability that the range is longer in winter than in summer: {wider:.3f}")


if __name__ == "__main__":
    main()
