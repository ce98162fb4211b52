"""The extremal-t process."""

import numpy as np
from scipy import stats

from pymc_cauchyconv.model.anisotropy import Anisotropy
from pymc_cauchyconv.model.correlations import Correlation
from pymc_cauchyconv.model.families.maxima import INTEGRATION_POINTS, StormProcess
from pymc_cauchyconv.model.family import family
from pymc_cauchyconv.model.parameters import POSITIVE, parameter
from pymc_cauchyconv.model.roles import Role
from pymc_cauchyconv.numerics.families import extremal_t
from pymc_cauchyconv.numerics.runtime.jit import Array
from pymc_cauchyconv.ops.native import Value

# Towards the Brown-Resnick limit nu grows with the correlation's range, which in logarithms is a
# straight line.
_DEGREES = Role(0.1, 200.0, (1.5, 6.0), "", "BrownResnickProcess is the simpler model", large=50.0)


@family
class ExtremalTProcess(StormProcess):
    """The law of block maxima of a Student-t process, on unit Frechet margins.

    Its tail dependence is 2 T(-sqrt((nu + 1) (1 - rho) / (1 + rho))), with T Student's distribution
    function on nu + 1 degrees of freedom. That stays positive at every distance.

    Parameters
    ----------
    correlation : correlation
        Its ``tau`` is the process's nugget.
    nu : float, tensor or Free
        Positive; larger values weaken the dependence. At 1 this is Schlather's model.
    anisotropy : Anisotropy, optional
    """

    correlation: Correlation
    nu: Value = parameter(POSITIVE, _DEGREES, {extremal_t.DEGREES: 1})
    anisotropy: Anisotropy | None = None

    _numerics = extremal_t

    def _unbeaten(self, gaps: Array, ratios: Array) -> float:
        mean = 1 - gaps[0, 1:]
        shape = (1 - gaps[1:, 1:] - np.outer(mean, mean)) / (self.nu + 1)
        law = stats.multivariate_t(mean, shape, self.nu + 1, allow_singular=True, seed=0)
        with np.errstate(over="ignore"):
            return float(law.cdf(ratios ** (1 / self.nu), maxpts=INTEGRATION_POINTS))
