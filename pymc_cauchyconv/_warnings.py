"""The package's warning category."""

import sys
import warnings
from pathlib import Path
from typing import NewType, cast

_PACKAGE = str(Path(__file__).parent)
# A reason to doubt a result. The tests find each one by this name, in docs/troubleshooting.md.
Note = NewType("Note", str)


class CauchyConvWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def as_one(notes: list[Note]) -> Note:
    """Several notes as one, for doubts that have the same cause."""
    return cast(Note, " ".join(notes))


def warn(*notes: Note, about: object = None) -> None:
    """Give a warning for each note, at the first line outside this package."""
    frame, level = sys._getframe(1), 2
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        message = note if about is None else f"{about}: {note}"
        warnings.warn(message, CauchyConvWarning, stacklevel=level)
