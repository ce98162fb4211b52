"""Which arguments of a function of two sites are valid. A routine skips the others, and NaN."""

import math

from pymc_cauchyconv.numerics.runtime.jit import jit_inline_exact


@jit_inline_exact
def are_scores(u1: float, u2: float, distance: float) -> bool:
    """Whether a copula has a density here."""
    return 0 < u1 < 1 and 0 < u2 < 1 and distance >= 0


@jit_inline_exact
def are_weights(w1: float, w2: float, distance: float) -> bool:
    """Whether a stable tail dependence function is defined here."""
    return w1 >= 0 and w2 >= 0 and distance >= 0


@jit_inline_exact
def copula_on_edge(u1: float, u2: float, distance: float) -> float:
    """Any copula where `are_scores` fails: known on the square's edge, and NaN outside."""
    return min(u1, u2) if 0 <= u1 <= 1 and 0 <= u2 <= 1 and distance >= 0 else math.nan
