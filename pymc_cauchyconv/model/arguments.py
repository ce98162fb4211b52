"""Checks of the numeric arguments of model methods. Tensors pass, and give NaN if invalid."""

import numpy as np

from pymc_cauchyconv.ops.native import Value, is_symbolic


def magnitude(value: Value, name: str = "distance") -> tuple[Value, str]:
    """A non-negative argument, with its kind for `pointwise`."""
    if not is_symbolic(value):
        value = np.asarray(value, dtype=float)
        if not (value >= 0).all():
            raise ValueError(f"{name} must be non-negative, got {value[~(value >= 0)].flat[0]:g}.")
    return value, "magnitude"


def score(value: Value, name: str, *, closed: bool) -> tuple[Value, str]:
    """A uniform score, with its kind for `pointwise`. NaN is missing, and stays so."""
    if not is_symbolic(value):
        value = np.asarray(value, dtype=float)
        bad = (value < 0) | (value > 1) if closed else (value <= 0) | (value >= 1)
        if bad.any():
            raise ValueError(
                f"{name} must be a uniform score {'' if closed else 'strictly '}between 0 and 1, "
                f"got {value[bad].flat[0]:g}. Transform raw data with to_uniform first."
            )
    return value, "score"
