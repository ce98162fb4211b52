"""Assertions whose tolerance follows from the noise of what they compare.

Each fails by chance once in 10,000 seeds, however many numbers it compares: about 4 standard
errors. To make one sharper, draw more. A ``bias`` is a known error that more draws would not mend.
"""

import arviz as az
import numpy as np
from scipy import stats

CHANCE = 1e-4
_BATCHES = 50


def limit(count=1, degrees=np.inf):
    """The standard errors that the largest of so many gaps may have."""
    return stats.t.isf(CHANCE / 2 / count, degrees)


def assert_close(found, expected, error, bias=0.0, degrees=np.inf):
    """``error`` is the gap's standard error, estimated with so many degrees of freedom."""
    __tracebackhide__ = True
    found, expected, error, bias = (np.asarray(x, float) for x in (found, expected, error, bias))
    gaps = np.abs(found - expected)
    allowed = limit(gaps.size, degrees) * error + bias
    assert np.isfinite(allowed).all()
    assert (gaps <= allowed).all(), f"{found} is not within {allowed} of {expected}"


def assert_ratio(found, expected, error, bias=0.0):
    """`assert_close` of the logarithms, so that the error and the bias are relative."""
    __tracebackhide__ = True
    assert_close(np.log(np.asarray(found) / np.asarray(expected)), 0, error, bias)


def spread_error(*sizes):
    """The relative error of a normal sample's standard deviation, or of a ratio of several."""
    return np.sqrt(sum(1 / (2 * (size - 1)) for size in sizes))


def assert_mean(rows, expected, bias=0.0):
    """The rows are independent."""
    __tracebackhide__ = True
    assert_close(np.mean(rows, axis=0), expected, stats.sem(rows), bias, len(rows) - 1)


def assert_share(hits, expected, bias=0.0):
    """The share of independent rows that are true lies within its exact binomial bounds."""
    __tracebackhide__ = True
    found, n = np.mean(hits, axis=0), len(hits)
    chance = CHANCE / 2 / found.size
    low = stats.binom.ppf(chance, n, np.clip(np.subtract(expected, bias), 0, 1)) / n
    high = stats.binom.isf(chance, n, np.clip(np.add(expected, bias), 0, 1)) / n
    assert np.all((low <= found) & (found <= high)), f"{found} is not from {low} to {high}"


def assert_statistic(statistic, rows, expected, bias=0.0):
    """A function of all rows, whose error comes from its spread over consecutive batches."""
    __tracebackhide__ = True
    batches = [statistic(batch) for batch in np.array_split(np.asarray(rows), _BATCHES)]
    assert_close(statistic(rows), expected, stats.sem(batches), bias, _BATCHES - 1)


def rank_correlations(rows):
    """Spearman's rho of the first column with each other."""
    return np.corrcoef(stats.rankdata(rows, axis=0).T)[0, 1:]


def effective_size(draws, least):
    """The lesser of the bulk and the tail ESS of (chain, draw) or of one chain.

    A sampler that sticks would widen its own tolerance, so the size must be ``least`` or more.
    """
    __tracebackhide__ = True
    draws = np.atleast_2d(draws)
    tails = [1.0 * (draws <= point) for point in np.quantile(draws, [0.05, 0.95])]
    size = min(az.ess(draws), *(az.ess(tail, method="mean") for tail in tails), draws.size)
    assert size >= least, f"only {size:.0f} effective draws"
    return float(size)


def assert_chain_follows(draws, cdf, least):
    """Kolmogorov's test, at the effective size of draws that may be autocorrelated."""
    __tracebackhide__ = True
    gap, size = stats.kstest(draws, cdf).statistic, effective_size(draws, least)
    assert stats.kstwo.sf(gap, round(size)) > CHANCE, f"a gap of {gap} in {size:.0f} draws"


def assert_ranks_uniform(counts, n):
    """Each count is of the ``n`` draws below the truth. Jitter makes their law continuous."""
    __tracebackhide__ = True
    jitter = np.random.default_rng(99).random(len(counts))
    assert stats.kstest((counts + jitter) / (n + 1), "uniform").pvalue > CHANCE
