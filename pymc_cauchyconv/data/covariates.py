"""The check of a table of covariates."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing


def checked_covariates(covariates: Any, labels: pd.Index) -> pd.DataFrame:
    """A row of numbers for each site, matched by name if the table has the sites' names."""
    try:
        table = pd.DataFrame(covariates).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"covariates must be a table of numbers: {error}") from None
    if len(table) != len(labels):
        raise ValueError(
            f"covariates has {len(table)} rows for {len(labels)} sites; give one each."
        )
    is_named = not pd.api.types.is_integer_dtype(table.index)
    if (is_named and not isinstance(labels, pd.RangeIndex)) or set(table.index) == set(labels):
        if absent := [label for label in labels if label not in table.index]:
            raise ValueError(f"covariates has no row named {listing(absent)}.")
        table = table.loc[labels]
    if (bad := ~np.isfinite(table.to_numpy())).any():
        raise ValueError(
            f"Site {listing(labels[bad.any(axis=1)])} lacks the covariate "
            f"{listing(table.columns[bad.any(axis=0)])}. Supply it, or drop the site."
        )
    return table.reset_index(drop=True)
