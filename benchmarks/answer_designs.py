"""Records with a known truth, and how a user would analyse each.

Each has a trend in the covariate `WARMING`, which a ``trend`` of 0 switches off. A design's values
are an increasing function of its scores, so one long run of scores gives the truth in any climate.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
from scipy import signal, spatial, stats

import pymc_cauchyconv as cc

# Slow at first and then faster, as the global mean temperature has risen.
WARMING = pd.Series(np.linspace(0, 1, 50) ** 1.5, np.arange(1971, 2021))


def cycle_of(times):
    """1 in July, and -1 in January."""
    return np.cos(2 * np.pi * (times.day_of_year.to_numpy()[:, None] - 200) / 365.25)


@dataclass(frozen=True)
class Design:
    """``at_least`` stations make an event, and a spell is three days' ``over``."""

    trend: float = 1.0
    # Those that each version of a joint exceedance gets.
    fields = 1000

    @property
    def covariate(self):
        """At each row."""
        return WARMING[getattr(self.times, "year", self.times)].to_numpy()[:, None]

    def record(self, rng):
        values = self.values(self.noise(rng), self.covariate)
        return cc.StationData(pd.DataFrame(values, self.times).round(1), self.sites)


class Rain(Design):
    """20 summers at 16 gauges, 70% dry, from the tempered process. Amounts have a Pareto tail."""

    times = pd.date_range("2001", "2020-12-31")
    times = times[(times.month >= 4) & (times.month <= 9)]
    sites, years, at_least, over = 240 * np.random.default_rng(0).random((16, 2)), 20, 5, "sum"
    truth = cc.TemperedProcess(
        cc.kernels.Gaussian(80), cc.correlations.PoweredExponential(0.002, tau=0.15), 0.7, -0.2
    )
    max_distance, censor, fields = 200, 0.9, 4000

    def noise(self, rng):
        chances = 1 - self.truth.margin_cdf(self.truth.simulate(self.sites, len(self.times), rng))
        return np.maximum(60 * ((chances / 0.3) ** -0.1 - 1), 0)

    def values(self, noise, climate):
        return noise * np.exp(0.15 * self.trend * climate)

    def scores(self, data):
        data = cc.remove_trend(data, covariate=WARMING, multiplicative=True, shared_slope=True)
        return cc.to_uniform(data, "gpd_tail", shared_shape=True)

    def priors(self):
        return {
            "kernel.sigma": pm.LogNormal.dist(np.log(120), 1),
            "correlation.theta": pm.LogNormal.dist(np.log(0.001), 1.5),
            "correlation.tau": pm.Beta.dist(1, 5),
            "tempering": pm.LogNormal.dist(0, 1),
            "skew": pm.Normal.dist(0.1, 0.5),
        }


class Limit(Rain):
    """The same at two limits of the process: a kernel as wide as can be, and jumps of one sign."""

    truth = cc.TemperedProcess(
        cc.kernels.Gaussian(1e4), cc.correlations.PoweredExponential(0.01, tau=0.3), 3.0, -3.0
    )


class Temperature(Design):
    """20 years at 8 stations. Of the anomalies' variance, 8% has a memory of 150 days."""

    times = pd.date_range("2001", "2020-12-31")
    sites, years, at_least, over = 500 * np.random.default_rng(0).random((8, 2)), 20, 4, "each"
    truth = cc.GaussianCopula(cc.correlations.PoweredExponential(1 / 600))
    max_distance = censor = None
    # Normal anomalies are near a Pareto law only far out.
    threshold = 0.98
    cycle = cycle_of(times)
    root = np.linalg.cholesky(np.exp(-spatial.distance.cdist(sites, sites) / 600))

    def noise(self, rng):
        total = 0.0
        for share, memory in ((0.92, 0.7), (0.08, np.exp(-1 / 150))):
            shocks = rng.standard_normal((len(self.times) + 1, len(self.sites))) @ self.root.T
            gain, start = np.sqrt(1 - memory**2), memory * shocks[:1]
            total += share**0.5 * signal.lfilter([gain], [1, -memory], shocks[1:], 0, start)[0]
        return total

    def values(self, noise, climate):
        return (
            16
            + 12 * self.cycle
            + 4.5 * np.exp(-0.2 * self.cycle) * noise
            + 2 * self.trend * climate
        )

    def scores(self, data):
        data = cc.remove_season(cc.remove_trend(data, covariate=WARMING), scale=True)
        return cc.to_uniform(data, "gpd_tail", threshold=self.threshold, shared_shape=True)

    def priors(self):
        return {"correlation.theta": pm.LogNormal.dist(np.log(1 / 300), 1)}


class LowThreshold(Temperature):
    """The same, with the default threshold."""

    threshold = 0.9


class LongLowThreshold(LowThreshold):
    """And over 50 years, in which chance hides less of that threshold's bias."""

    times, years = pd.date_range("1971", "2020-12-31"), 50
    cycle = cycle_of(times)


class Long(LongLowThreshold):
    """Those years with the high threshold."""

    threshold = Temperature.threshold


class Maxima(Design):
    """50 annual maxima at 30 sites, from a Brown-Resnick process, with a GEV shape of 0.1."""

    times = pd.Index(np.arange(1971, 2021))
    sites, years, at_least, over = 100 * np.random.default_rng(0).random((30, 2)), 50, 10, None
    truth = cc.BrownResnickProcess(30.0, 0.8)
    max_distance = censor = None

    def noise(self, rng):
        scores = self.truth.margin_cdf(self.truth.simulate(self.sites, len(self.times), rng))
        return stats.genextreme.ppf(scores, -0.1, 40, 10)

    def values(self, noise, climate):
        return noise * np.exp(0.15 * self.trend * climate)

    def scores(self, data):
        data = cc.remove_trend(data, covariate=WARMING, multiplicative=True, shared_slope=True)
        return cc.to_uniform(data, "gev")

    def priors(self):
        return {"scale": pm.LogNormal.dist(np.log(50), 1), "alpha": pm.Uniform.dist(0, 2)}


DESIGNS = {"rain": Rain, "limit": Limit, "temperature": Temperature, "maxima": Maxima}
DESIGNS |= {"low_threshold": LowThreshold, "long_low_threshold": LongLowThreshold, "long": Long}
