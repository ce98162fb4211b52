"""How often the 90% intervals of the answers hold the truth. Prints the tables of docs/accuracy.md.

A "common" event comes ten times in a record, and a "rare" one once in ten records. Fits are asked
about the average of the record's years, and posteriors about its last climate. A "change" is that
from the first climate to the last. The questions get less work than their defaults.
"""

import argparse
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from answer_designs import DESIGNS
from scipy import ndimage
from study import add_worker_options, chosen_executor, run_cases, seed_of

import pymc_cauchyconv as cc
from pymc_cauchyconv.estimation.censoring.levels import checked_censoring
from pymc_cauchyconv.estimation.pairwise import estimator
from pymc_cauchyconv.results.posterior_draws import PosteriorSampler
from pymc_cauchyconv.results.units.conversion import Units

EVENTS = {"common": 10, "rare": 0.1}
# The data sets, and the records from which the truth is counted.
SIZES = {"rain": (100, 1500), "limit": (50, 800), "low_threshold": (100, 1500)}
SIZES |= {
    "temperature": (200, 4000),
    "maxima": (200, 4000),
    "long_low_threshold": (60, 600),
    "long": (60, 600),
}
# These designs have one question each, and no posterior.
ONLY = dict.fromkeys(["low_threshold", "long_low_threshold", "long"], "return_levels")
ONLY["limit"] = "joint_exceedance"
_EITHER = ("return_levels rare", "joint_exceedance common")
# The questions that are put to both climates.
CHANGES = {
    "rain": _EITHER,
    "temperature": (*_EITHER, "spell_exceedance common"),
    "maxima": (*_EITHER, "joint_exceedance rare"),
}
# The work for each question: versions, and spells to simulate.
VERSIONS, SPELLS = 20, 20


def climates(plan):
    return {"average": plan.covariate, "first": plan.covariate[0, 0], "last": plan.covariate[-1, 0]}


def peaks(plan, values):
    """For each question, what must pass a threshold; and for a spell, what does just before it."""
    found = {"return_levels": values.ravel()}
    values = values.round(1)
    found["joint_exceedance"] = np.partition(values, -plan.at_least)[:, -plan.at_least]
    if plan.over:
        days = np.array([values[:-2], values[1:-1], values[2:]])
        windows = days.min(axis=0) if plan.over == "each" else days.sum(axis=0).round(1)
        own = np.partition(windows, -plan.at_least)[:, -plan.at_least]
        own[(plan.times[2:] - plan.times[:-2]).days > 2] = -np.inf
        # Windows that start up to three days apart overlap or touch.
        before = ndimage.maximum_filter1d(own, 3, origin=1)
        found |= {"spell_exceedance": own[1:], "carried on": np.minimum(own[1:], before[:-1])}
    return found


def truth_of(design):
    """The thresholds, and the true answers in each climate, from many records."""
    plan, records, rng = DESIGNS[design](), SIZES[design][1], np.random.default_rng(0)
    tops, d = {}, len(plan.sites)
    for _ in range(records):
        noise = plan.noise(rng)
        for climate, value in climates(plan).items():
            for question, x in peaks(plan, plan.values(noise, value)).items():
                kept = min(len(x), 100 * (d if question == "return_levels" else 1))
                top = np.partition(x, -kept)[-kept:].astype(np.float32)
                tops.setdefault(question, {}).setdefault(climate, []).append(top)
    tops = {q: {c: np.sort(np.hstack(x))[::-1] for c, x in own.items()} for q, own in tops.items()}
    carried, truth = tops.pop("carried on", None), {}
    for event, count in EVENTS.items():
        levels = {c: float(x[round(count * records * d)]) for c, x in tops["return_levels"].items()}
        truth[f"return_levels {event}"] = levels
        for question in [*tops][1:]:
            is_spell = question == "spell_exceedance"

            def counted(climate, x, own=tops[question], is_spell=is_spell):
                passed = np.searchsorted(-own[climate], -np.float32(x + 0.05))
                earlier = is_spell and np.searchsorted(-carried[climate], -np.float32(x + 0.05))
                return (passed - earlier) / records

            grid = np.unique(tops[question]["average"][: 50 * records].astype(float).round(1))
            x = grid[np.argmin(np.abs(counted("average", grid) - count))]
            # Both as rates: of rows, and of spells in a year.
            rows = plan.years if is_spell else len(plan.times)
            rates = {c: float(counted(c, x) / rows) for c in climates(plan)}
            truth[f"{question} {event}"] = rates | {"threshold": x}
    return truth


def answer(question, event, plan, truth, model, scores, seed):
    """The estimate, and then its draws. Chances and rates are on the log scale."""
    if question == "return_levels":
        years = plan.years / EVENTS[event]
        found = cc.return_levels(scores, years, stations=[0], n=VERSIONS, rng=seed, keep_draws=True)
        return np.append(found["return_level"], found["return_level_draws"])
    options = {"thresholds": truth[f"{question} {event}"]["threshold"], "at_least": plan.at_least}
    options |= {"n_parameters": VERSIONS, "rng": seed, "progressbar": False, "keep_draws": True}
    if question == "joint_exceedance":
        found = cc.joint_exceedance(model, scores, scale="original", n=plan.fields, **options)
        return np.log(np.append(found["probability"], found["probability_draws"]))
    years = round(SPELLS * plan.years / EVENTS[event])
    found = cc.spell_exceedance(model, scores, days=3, over=plan.over, years=years, **options)
    return -np.log(np.append(found["return_period_years"], found["return_period_years_draws"]))


def models_of(design, plan, scores, rng):
    """A fit, and draws of the posterior."""
    free = plan.truth._with(dict.fromkeys(plan.priors(), cc.Free()))
    options = {"censor": plan.censor, "progressbar": False}
    fit = cc.fit_pairwise(free, scores, plan.max_distance, **options)
    if design in ONLY:
        return fit, None
    sampler, censoring = (
        PosteriorSampler(plan.truth, plan.priors()),
        checked_censoring(plan.censor, "upper"),
    )
    draws = sampler.pairwise(scores, plan.max_distance, rng, censoring=censoring)[0]
    paths = [parameter.path for parameter in sampler.parameters]
    rows = rng.choice(draws.values, VERSIONS, p=draws.weights)
    return fit, [plan.truth._with(dict(zip(paths, row, strict=True))) for row in rows]


@contextmanager
def shared_work():
    """Questions with one seed refit the same margins, and a posterior repeats the fit's search."""
    known, resampled, search = {}, Units.resampled, estimator.search

    def resampled_once(units, seed):
        if (key := (id(units.margins._parts[0].margins), seed)) not in known:
            known[key] = resampled(units, seed)
        version, counts = known[key]
        whole = replace(version.whole, climate=units.whole.climate)
        return replace(version, whole=whole, columns=units.columns), counts

    def search_once(*objectives):
        return known.get("search") or known.setdefault("search", search(*objectives))

    with (
        patch.object(Units, "resampled", resampled_once),
        patch.object(estimator, "search", search_once),
    ):
        yield


@shared_work()
def one_data_set(seeds, design, index, truth):
    """By row of the table: the truth, the estimate, and the interval's ends."""
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    np.seterr(divide="ignore", invalid="ignore")
    plan, seed, start = DESIGNS[design](), seed_of(seeds, design, index), time.process_time()
    scores = plan.scores(plan.record(np.random.default_rng(seed)))
    fit, posterior = models_of(design, plan, scores, np.random.default_rng(seed + 1))
    ends, rows = [climates(plan)[name] for name in ("first", "last")], {}

    def keep(name, true, found):
        rows[name] = [true, found[0], *np.nanquantile(found[1:], [0.05, 0.95], method="nearest")]

    for name, true in truth.items():
        question, event = name.split()
        ask = partial(answer, question, event, plan, truth, seed=seed + 2)
        true = true if question == "return_levels" else {c: np.log(x) for c, x in true.items()}
        if question != ONLY.get(design, question):
            continue
        keep(f"{name} fit", true["average"], ask(fit, scores))
        if posterior is None:
            continue
        keep(f"{name} posterior", true["last"], last := ask(posterior, scores.in_climate(ends[1])))
        if name in CHANGES[design]:
            first = ask(posterior, scores.in_climate(ends[0]))
            keep(f"{name} change", true["last"] - true["first"], last - first)
        if name == "joint_exceedance common" and design == "maxima":
            # The same weather without a trend.
            flat = plan.scores(DESIGNS[design](trend=0).record(np.random.default_rng(seed)))
            first, last = (ask(fit, flat.in_climate(end)) for end in ends)
            keep(f"{name} no-trend", 0.0, last - first)
    return {"rows": rows, "warned": bool(fit.notes), "seconds": time.process_time() - start}


def report(table):
    lines = {}
    for design, group in table[table["failure"].isna()].groupby("design", sort=False):
        print(
            f"{design}: {group['seconds'].mean():.0f} s each, {group['warned'].sum()} fits warned"
        )
        for name in group["rows"].iloc[-1]:
            true, estimate, lower, upper = np.array([rows[name] for rows in group["rows"]]).T
            # If no spell was drawn, the estimate is an upper bound.
            lower, upper = np.where(np.isnan(lower), [estimate - np.inf, estimate], [lower, upper])
            lines[design, *name.split()] = {
                "sets": len(group),
                "coverage": 100 * np.mean((lower <= true) & (true <= upper)),
                "too low": 100 * np.mean(upper < true),
                "width": np.nanmedian(upper - lower),
                "bias": np.median(estimate - true),
                "RMSE": np.sqrt(np.mean((estimate - true) ** 2)),
            }
    print(pd.DataFrame(lines).T.to_string(float_format="{:.3g}".format))
    print(f"failed: {table['failure'].notna().sum()}", *table["failure"].dropna().unique()[:3])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--data-sets", type=int, help="the default depends on the design")
    parser.add_argument("--seeds", default="fresh", help="another word gives fresh data")
    add_worker_options(parser)
    options = parser.parse_args()
    with chosen_executor(options) as executor:
        known = run_cases(
            "answer_truth", truth_of, [{"design": x} for x in options.designs], executor
        )
        truths = {row.pop("design"): row.dropna().to_dict() for _, row in known.iterrows()}
        cases = [
            {"seeds": options.seeds, "design": design, "index": index, "truth": truth}
            for design, truth in truths.items()
            for index in range(options.data_sets or SIZES[design][0])
        ]
        report(run_cases("answer_coverage", one_data_set, cases, executor))
