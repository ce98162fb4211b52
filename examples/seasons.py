"""A hierarchical model in which each season has its own range of dependence."""

import arviz as az
import pymc as pm

import pymc_cauchyconv as cc

SEASONS = {"winter": [12, 1, 2], "spring": [3, 4, 5], "summer": [6, 7, 8], "autumn": [9, 10, 11]}


def main():
    data = cc.remove_autocorrelation(cc.remove_season(cc.datasets.load_us_temperature()), order=2)
    values = data.values
    with pm.Model(coords={"season": list(SEASONS)}):
        typical, spread = pm.Normal("typical", 5.5, 1), pm.HalfNormal("spread", 0.5)
        sigma = pm.LogNormal("sigma", typical, spread, dims="season")
        nugget = pm.Beta("nugget", 2, 6, dims="season")
        for k, (season, months) in enumerate(SEASONS.items()):
            # Ranks within the season keep its wider or narrower spread out of the dependence.
            scores = cc.to_uniform(
                cc.StationData(values[values.index.month.isin(months)], data.sites)
            )
            process = cc.CauchyProcess(cc.kernels.Gaussian(sigma[k]), nugget[k])
            cc.PairwiseLikelihood(season, process, scores, max_distance=500)
        idata = pm.sample(random_seed=1, progressbar=False)
    print(az.summary(idata).to_string())
    ranges = idata.posterior["sigma"]
    wider = (ranges.sel(season="winter") > ranges.sel(season="summer")).mean()
    print(f"Posterior probability that the range is longer in winter than in summer: {wider:.3f}")


if __name__ == "__main__":
    main()
