"""Pooled summaries of pairs as an observed PyMC variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param

from pymc_cauchyconv._checks import RandomState
from pymc_cauchyconv._compat import draw_with_rng
from pymc_cauchyconv._progress import progress
from pymc_cauchyconv._warnings import warn
from pymc_cauchyconv.data.scores import UniformScores
from pymc_cauchyconv.distributions import registration
from pymc_cauchyconv.distributions.origin import record_origin
from pymc_cauchyconv.estimation.parameters.pilot_prior import PilotPrior
from pymc_cauchyconv.estimation.statistics.distance_classes import Classes
from pymc_cauchyconv.estimation.summary.posterior import STAGES, SummaryEstimator, student_decay
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.ops.native import Value, as_float


class SummaryRV(SymbolicRandomVariable):
    """A Student-t table of summaries, from its mean, its scale's root, the inverse and its df."""

    name = "summary"
    extended_signature = "[rng],(s,c),(k,k),(k,k),()->[rng],(s,c)"
    _print_name = ("SummaryLikelihood", "\\operatorname{SummaryLikelihood}")

    @classmethod
    def rv_op(cls, *parameters: Value, rng: Any = None) -> Value:
        """Build the random variable."""
        rng = normalize_rng_param(rng)
        inner = [rng.type(), *(parameter.type() for parameter in parameters)]
        _, mean, root, _, degrees = inner
        size = root.type.shape[:1]
        between, normal = draw_with_rng(pt.random.normal, 0.0, 1.0, size=size, rng=inner[0])
        after, gamma = draw_with_rng(pt.random.gamma, degrees / 2, None, 1.0, rng=between)
        errors = (root @ normal).reshape(mean.type.shape) * pt.sqrt(degrees / (2 * gamma))
        return cls(inputs=inner, outputs=[after, mean + errors])(rng, *parameters)


@_logprob.register(SummaryRV)
def _summary_logp(_op: Any, values: Sequence[Value], _rng: Any, *inputs: Value, **_: Any) -> Value:
    mean, root, whitening, degrees = inputs
    size, squares = root.type.shape[0], pt.sum((whitening @ (values[0] - mean).ravel()) ** 2)
    constant = pt.gammaln((degrees + size) / 2) - pt.gammaln(degrees / 2)
    constant -= size / 2 * pt.log(np.pi * degrees) + pt.log(pt.diagonal(root)).sum()
    value = constant + student_decay(squares, degrees, size)
    return pt.switch(pt.isnan(value), -np.inf, value)


@_support_point.register(SummaryRV)
def _summary_support_point(_op: Any, _rv: Value, _rng: Any, mean: Value, *_: Value) -> Value:
    return mean


class SummaryLikelihood:
    """Statistics of pairs, pooled in distance classes, as an observed variable.

    Their mean is the process's own curve, plus the bias that a finite sample and the margin
    step give them, which is measured by simulation. Their covariance comes from random halves
    of the rows, with the margin step redone, and Student-t tails allow for its own error.

    Parameters
    ----------
    name : str
    process : process
        Numbers are held fixed; PyMC variables, or any scalar functions of them, are estimated.
    observed : UniformScores
        From `to_uniform`. A pair uses the rows where both sites are observed.
    max_distance : float, optional
        Use the pairs of sites at most this far apart. The default is all pairs.
    statistics : str or sequence of str, optional
        Any of ``"difference_scale"``, the default for the Cauchy process; ``"pickands"``, the
        tail coefficient 2 - 2 A(1/2) and the default for the max-stable one; ``"spearman"``;
        and ``"tail_weighted"``, Lee, Joe and Krupskii's measure at the power 10, or at another
        as in ``"tail_weighted_20"``. The mixture's default is Spearman's correlation with the
        measures at the powers 2 and 20. Both tails are averaged, except for block maxima and
        the tempered process. Its default has ``"tail_weighted_8"`` for the upper tail, and
        ``"lower_tail_weighted_8"``.
    classes : int or sequence of float, optional
        The number of distance classes, or their edges. The default is 6, or fewer if the rows
        are few. Under anisotropy each is split into four directions.
    block_size : int, optional
        The length of the runs of consecutive rows that count as independent. By default it is
        chosen from how alike consecutive rows are, and is 1 if they are independent.
    emulate : bool, default True
        Replace the curves by a spline where the posterior lies, as `PairwiseLikelihood` does.
    dims : pair of str, optional
        Names for the two axes. The default is ``("statistic", "distance")``, with the
        variable's name as a prefix if the model uses those for something else.
    rng : int or numpy.random.Generator, default 0
        Seeds the halves and the simulations, so that the model is reproducible.
    progressbar : bool, default True
        Show a bar if the set-up takes more than a moment.

    Returns
    -------
    TensorVariable
        The observed value and predictive draws are tables of statistic by mean distance.

    Raises
    ------
    ValueError
        If the summaries cannot identify a parameter, their covariance is singular, or the rows
        are too few for their number.

    Warns
    -----
    CauchyConvWarning
        If no parameters reproduce the summaries, or the best fit is on a boundary or a ridge.
    """

    def __new__(
        cls,
        name: str,
        process: Process,
        observed: UniformScores,
        max_distance: float | None = None,
        *,
        statistics: str | Sequence[str] | None = None,
        classes: Classes = None,
        block_size: int | None = None,
        emulate: bool = True,
        dims: Sequence[str] | None = None,
        rng: RandomState = 0,
        progressbar: bool = True,
    ) -> Value:
        """Add the variable to the enclosing model."""
        model, generator = registration.current_model(name, process), np.random.default_rng(rng)
        with progress(name, STAGES, progressbar):
            light, options = process._with_free_parameters(), (statistics, classes, block_size)
            estimator = SummaryEstimator(light, observed, max_distance, *options)
            prior = PilotPrior(estimator.coordinates, registration.prior_draws(process, generator))
            law = estimator.final_law(estimator.plain_law(generator), prior, emulate, generator)
        warn(*law.notes, about=name)
        record_origin(name, process, observed.sites, None)
        registration.remember_emulation(process, name, law.emulation)

        axes = estimator.pooling.axes()
        shape = tuple(len(labels) for labels in axes.values())
        point, emulation = estimator.coordinates.point_of(process), law.emulation
        curves = emulation(point) if emulation else estimator.pooling.curve_vector(process)
        mean = pt.switch(process._is_valid(), curves + law.bias(point), np.nan)
        mean = pt.specify_shape(mean.reshape(shape), shape)
        constants = law.root, law.whitening, law.degrees
        rv = SummaryRV.rv_op(mean, *map(as_float, constants))
        names = registration.register_dims(model, name, axes, dims)
        return model.register_rv(rv, name, observed=law.observed.reshape(shape), dims=names)
