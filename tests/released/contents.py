"""What a release is held to. `tools/freeze_release.py` records it, and the tests compare."""

import inspect

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pymc_cauchyconv as cc

SITES = np.array([(j, k) for j in range(1, 5) for k in range(1, 5)]) / 5


def bell(h, width):
    return pt.exp(-((h / width) ** 2))


def tent(site, points):
    return np.maximum(0.5 - np.hypot(*(points - site).T), 0)


def posterior_process():
    """The process of the stored posteriors. Call it inside a model."""
    return cc.CauchyProcess(cc.kernels.Power(pm.LogNormal("r", -1, 1), 1 + pm.HalfNormal("excess")))


def answers(process):
    """Numbers that show whether a stored process still means what it did."""
    return np.hstack(
        [
            process.margin_cdf(0.7),
            process.pair_cdf([0.2, 0.9], [0.4, 0.95], 0.2),
            process.spearman(0.2),
            process.tail_dependence(0.2),
            process.stdf([1.0, 0.5], SITES[[0, 5]]),
        ]
    ).tolist()


def answers_in_units(scores):
    """Each station's level of a tenth of a year, and a joint chance with its Monte Carlo error."""
    levels = cc.return_levels(scores, 0.1, n=2, rng=0)["return_level"].to_numpy()[0]
    process = cc.GaussianCopula(cc.correlations.PoweredExponential(2))
    risk = cc.joint_exceedance(
        process, scores, thresholds=10, at_least=2, scale="original", n_parameters=1, rng=0
    )
    return {
        "levels": levels.tolist(),
        "chance": [risk["probability"].item(), risk["mc_error"].item()],
    }


def public_names():
    """Each public name, with its parameters as [name, kind, default] if it can be called."""
    names = {}

    def visit(path, value):
        names[path] = _parameters(value)
        if inspect.ismodule(value):
            members = value.__all__
        elif inspect.isclass(value):
            own = [base for base in value.__mro__ if base.__module__.startswith(cc.__name__)]
            members = {name for base in own for name in vars(base) if not name.startswith("_")}
        else:
            members = ()
        for name in sorted(members):
            member = getattr(value, name, None)
            if inspect.isclass(value) and not inspect.isroutine(member):
                names[f"{path}.{name}"] = None
            else:
                visit(f"{path}.{name}", member)

    visit("cc", cc)
    visit("margins", type(cc.to_uniform(cc.StationData(np.eye(3), [0, 1, 2])).margins))
    return names


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in parameters
        if not p.name.startswith("_")
    ]
