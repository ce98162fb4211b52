"""The package's warning category."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class CauchyConvWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    frame, level = sys._getframe(1), 2
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CauchyConvWarning, stacklevel=level)
