"""Other random numbers for the same tests: ``pytest --reseed N``.

The package, PyMC, SciPy and pandas turn a seed into numbers with `default_rng`, `SeedSequence` or
`RandomState`, so these three are replaced. Hypothesis keeps its examples.
"""

import numpy as np
from numpy.random import RandomState, SeedSequence, default_rng

# Seeds below this are written in the code. Larger ones were drawn from those, and so differ
# already; they must stay as they are, since worker processes use them without this patch.
WRITTEN = 2**16


def shift_seeds(patch, steps):
    """Move every written seed by so many steps, until the `pytest.MonkeyPatch` is undone."""

    def shifted(seed):
        written = isinstance(seed, int | np.integer) and 0 <= seed < WRITTEN
        return int(seed) + steps * WRITTEN if written else seed

    def stand_in(original):
        class Shifting(type):
            def __call__(cls, *seeds, **options):
                return original(*map(shifted, seeds), **options)

            def __instancecheck__(cls, instance):
                return isinstance(instance, original)

        return Shifting(original.__name__, (original,), {})

    patch.setattr(np.random, "default_rng", lambda seed=None: default_rng(shifted(seed)))
    patch.setattr(np.random, "RandomState", stand_in(RandomState))
    patch.setattr(np.random, "SeedSequence", stand_in(SeedSequence))
