"""The pairwise likelihood as an observed PyMC variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant
from pytensor.scalar import Cast

from pymc_cauchyconv._checks import RandomState, one_of
from pymc_cauchyconv._compat import draw_with_rng
from pymc_cauchyconv._progress import progress
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.data.sites import Sites
from pymc_cauchyconv.distributions import registration
from pymc_cauchyconv.distributions.origin import record_origin
from pymc_cauchyconv.estimation.censoring.levels import checked_censoring
from pymc_cauchyconv.estimation.pairwise.estimator import PairwiseEstimator
from pymc_cauchyconv.estimation.pairwise.posterior import (
    POSTERIOR_STAGES,
    adjust_likelihood,
    row_log_likelihood,
)
from pymc_cauchyconv.estimation.pairwise.sandwich import ADJUSTMENTS
from pymc_cauchyconv.estimation.parameters.pilot_prior import PilotPrior
from pymc_cauchyconv.model.family import SEED_LIMIT, USUAL_GRID
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.ops.native import Value, as_float
from pymc_cauchyconv.ops.process import Packed, run


class PairwiseRV(SymbolicRandomVariable):
    """Fields of uniform scores.

    Its inputs are the generator, the data, the packed process, and the log-likelihood of each row,
    which is a graph of the model's variables.
    """

    name = "pairwise"
    extended_signature = "[rng],(n,d),(m),(n)->[rng],(n,d)"
    _print_name = ("PairwiseLikelihood", "\\operatorname{PairwiseLikelihood}")

    @classmethod
    def rv_op(cls, process: Process, sites: Sites, data: Value, rows: Value) -> Value:
        """Build the random variable."""
        inputs = [normalize_rng_param(None), data, process._pack().vector, rows]
        inner, (n, d) = [variable.type() for variable in inputs], data.type.shape
        after, seed = draw_with_rng(pt.random.integers, 0, SEED_LIMIT, size=(1,), rng=inner[0])
        draws = process._draw(packed := Packed(inner[2]), sites, n, seed, USUAL_GRID)
        scores = run(process._numerics.margin_cdf, packed, [draws], n * d)
        return cls(inputs=inner, outputs=[after, scores.reshape((n, d))])(*inputs)


@_logprob.register(PairwiseRV)
def _pairwise_logp(_op: Any, values: Sequence[Value], _rng: Any, *inputs: Value, **_: Any) -> Value:
    (value,), (data, _packed, rows) = values, inputs
    # PyMC casts observed values to its floatX.
    while value.owner and isinstance(getattr(value.owner.op, "scalar_op", None), Cast):
        value = value.owner.inputs[0]
    if not (isinstance(value, Constant) and np.array_equal(value.data, data.data, equal_nan=True)):
        raise NotImplementedError(
            "A PairwiseLikelihood is tied to the scores that it was built from. "
            "For other scores, build a new one."
        )
    return rows


@_support_point.register(PairwiseRV)
def _pairwise_support_point(_op: Any, rv: Value, *_: Value) -> Value:
    return pt.full_like(rv, 0.5)


class PairwiseLikelihood:
    """The pairwise likelihood of uniform scores, adjusted to be an observed variable.

    Creating it finds the likelihood's maximum and estimates its sandwich, which takes
    seconds. After that, a gradient costs the same however many replicates there are.

    Parameters
    ----------
    name : str
    process : process
        Numbers are held fixed; PyMC variables, or any scalar functions of them, are estimated.
    observed : UniformScores
        From `to_uniform`. A missing value drops only the pairs that it belongs to.
    max_distance : float, optional
        Use the pairs of sites at most this far apart. The default is all pairs.
    censor : float, optional
        Use only the extreme values: 0.9 keeps the most extreme tenth of each station's. The rest,
        and all dry days, are known only to lie short of that level. Rain needs this.
    tail : {"upper", "lower", "both"}, default "upper"
        The tail that ``censor`` keeps.
    adjust : {"sandwich", "magnitude", "none"}, default "sandwich"
        Pairs share data, so the plain sum is far too confident. ``"sandwich"`` gives it the
        curvature that matches the estimate's true spread, and removes the bias that ranks
        cause. ``"magnitude"`` only scales it down. ``"none"`` leaves it as it is.
    block_size : int, optional
        The length of the runs of consecutive rows that count as independent. By default it is
        chosen from how alike consecutive rows are, and is 1 if they are independent.
    emulate : bool, default True
        Replace the likelihood by a spline where the posterior lies. The spline is tested
        against the likelihood on draws of a pilot posterior and refined until they agree.
        It is also a plain PyTensor graph, so every sampler and second derivatives work, and
        `check_emulator` tests it on your final draws. Without it sampling is about a thousand
        times slower, and runs on compiled code that JAX cannot use.
    dims : pair of str, optional
        Names for the time and site axes. The default is ``("time", "site")``, with the
        variable's name as a prefix if the model uses those for something else.
    rng : int or numpy.random.Generator, default 0
        Seeds the simulations behind the bias and the spline, so that the model is reproducible.
    progressbar : bool, default True
        Show a bar if the set-up takes more than a moment.

    Returns
    -------
    TensorVariable
        Predictive draws are complete (time, site) fields of uniform scores.
        ``pm.compute_log_likelihood`` gives one value per replicate.

    Warns
    -----
    CauchyConvWarning
        If the maximum lies on a boundary or a ridge, or the spline fails its test.
    """

    def __new__(
        cls,
        name: str,
        process: Process,
        observed: UniformScores,
        max_distance: float | None = None,
        *,
        censor: float | None = None,
        tail: str = "upper",
        adjust: str = "sandwich",
        block_size: int | None = None,
        emulate: bool = True,
        dims: Sequence[str] | None = None,
        rng: RandomState = 0,
        progressbar: bool = True,
    ) -> Value:
        """Add the variable to the enclosing model."""
        model = registration.current_model(name, process)
        one_of(adjust, "adjust", ADJUSTMENTS)
        generator, censoring = np.random.default_rng(rng), checked_censoring(censor, tail)
        with progress(name, POSTERIOR_STAGES, progressbar):
            light = process._with_free_parameters()
            estimator = PairwiseEstimator(
                light, observed, max_distance, block_size, censoring=censoring
            )
            prior = PilotPrior(estimator.coordinates, registration.prior_draws(process, generator))
            adjusted = adjust_likelihood(estimator, prior, adjust, emulate, generator)
            rows = row_log_likelihood(adjusted, process)
        warn(*adjusted.notes, about=name)
        record_origin(name, process, observed.sites, censoring)
        registration.remember_emulation(process, name, adjusted.emulation)

        frame = observed._frame
        # As a constant, the missing values escape PyMC's imputation.
        data = as_float(frame.to_numpy())
        rv = PairwiseRV.rv_op(process, observed.sites, data, rows)
        axes = {"time": frame.index, "site": frame.columns}
        names = registration.register_dims(model, name, axes, dims)
        return model.register_rv(rv, name, observed=data, dims=names)
