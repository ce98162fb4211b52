"""What is irregular about a fit, gathered into one warning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_cauchyconv._warnings import Note
from pymc_cauchyconv.estimation.parameters.coordinates import Coordinates
from pymc_cauchyconv.model.process import Process
from pymc_cauchyconv.numerics.runtime.jit import Array

# A search that ends this near to a bound has stopped on it.
_ON_BOUND = 1e-5
# As shares of a coordinate's range, which counts as 1 to 4 wide: the standard error of a ridge,
# and the farthest that a point can be from an end and still be near it.
_LOOSE, _NEAR = 0.3, 0.15
_ROUGH_ERRORS = "Standard errors mean little there."


class Finding(NamedTuple):
    """A fact about a fit, and its remedy: the parameters to fix, or else some other advice."""

    fact: str
    paths: tuple[str, ...] = ()
    advice: str = ""
    # Whether it is only a limit of the model, which is no fault.
    is_sound: bool = False


def inspect_point(
    coordinates: Coordinates, point: Array, errors: Array, spreads: Array | float = 0.0
) -> list[Finding]:
    """Boundaries and ridges, given the data's standard errors and the result's own spread."""
    widths = np.clip(coordinates.upper - coordinates.lower, 1.0, 4.0)
    loose, near = errors > _LOOSE * widths, np.minimum(2 * spreads, _NEAR * widths)
    values, found = coordinates.backward(point), []
    for j, role in enumerate(coordinates.roles):
        path, value, (low, high) = coordinates.paths[j], values[j], coordinates.edges(j)
        for edge, side, meaning in ((low, "lower", role.at_low), (high, "upper", role.at_high)):
            gap, where = abs(point[j] - edge), f", where {meaning}" if meaning else ""
            if gap < _ON_BOUND:
                fact = f"{path} is on its {side} boundary, at {value:.4g}{where}"
            elif meaning and gap < near[j] and not loose[j]:
                fact = (
                    f"{path}, at about {value:.2g}, cannot be told from its {side} boundary{where}"
                )
            elif side == "upper" and value > role.large:
                fact = (
                    f"{path}, at about {value:.2g}, is large enough to act much as at its upper "
                    f"boundary{where}"
                )
            else:
                continue
            found.append(Finding(fact, (path,), is_sound=side in role.sound))
    if paths := tuple(np.array(coordinates.paths)[loose].tolist()):
        fact = f"it lies on a ridge, along which the data hardly determine {', '.join(paths)}"
        found.append(Finding(fact, paths))
    return found


def finding_notes(findings: Sequence[Finding], consequence: str = _ROUGH_ERRORS) -> list[Note]:
    """One note for all that are faults, if there are any."""
    if not (findings := [finding for finding in findings if not finding.is_sound]):
        return []
    advice = list(dict.fromkeys(finding.advice for finding in findings if finding.advice))
    if paths := dict.fromkeys(path for finding in findings for path in finding.paths):
        verb = "Otherwise hold" if advice else "To mend it, hold"
        advice.append(f"{verb} {' or '.join(paths)} at a number, or take a simpler model.")
    facts = "; ".join(finding.fact for finding in findings)
    return [Note(f"The fit is irregular: {facts}. {consequence} {' '.join(advice)}".strip())]


def misfit_note(process: Process, miss: str) -> Note:
    """The note for summaries that the closest fit misses."""
    first = "".join(f"estimating {name} or " for name in process._held_nuggets()[:1])
    return Note(
        f"No parameters of this process reproduce the summaries: the closest miss by {miss}. The "
        f"posterior describes that closest fit. Try {first}another model, and compare predictive "
        "draws with the data."
    )
