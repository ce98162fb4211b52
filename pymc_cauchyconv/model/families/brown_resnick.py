"""The Brown-Resnick process."""

from dataclasses import replace

import numpy as np
from scipy import stats

from pymc_cauchyconv.model import roles
from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.families.maxima import INTEGRATION_POINTS, StormProcess
from pymc_cauchyconv.model.family import family
from pymc_cauchyconv.model.parameters import POSITIVE, SMOOTHNESS, parameter
from pymc_cauchyconv.numerics.families import brown_resnick
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

# A rough field with weak dependence has a scale far below the distances between its sites.
_SCALE = replace(roles.RANGE, low=1e-6, starts=(0.1, 0.4, 1.5))


@family
class BrownResnickProcess(StormProcess):
    """Maxima of log-Gaussian storms, on unit Frechet margins.

    The semivariogram is gamma(h) = (h / scale)^alpha, and the tail dependence of two sites is
    2 Phi(-sqrt(gamma / 2)), which fades to zero with distance.

    Parameters
    ----------
    scale : float, tensor or Free
        The distance at which the tail dependence is 0.48.
    alpha : float, tensor or Free, default 1
        In (0, 2]; larger values give smoother fields. At 2 this is `MaxStableProcess` with a
        Gaussian kernel whose sigma is scale / sqrt(2).
    anisotropy : Anisotropy, optional
    """

    scale: Value = parameter(POSITIVE, _SCALE, {brown_resnick.SCALE: 1})
    alpha: Value = parameter(SMOOTHNESS, roles.SMOOTHNESS, {brown_resnick.ALPHA: 1}, 1.0)
    anisotropy: Anisotropy | None = None

    _numerics = brown_resnick

    def _unbeaten(self, gaps: Array, ratios: Array) -> float:
        covariance = gaps[0, 1:] + gaps[1:, :1] - gaps[1:, 1:]
        law = stats.multivariate_normal(-gaps[0, 1:], covariance, allow_singular=True, seed=0)
        law.maxpts = INTEGRATION_POINTS
        return float(law.cdf(np.log(ratios)))
