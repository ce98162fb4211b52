"""Refusal of requests that cannot fit in memory, before any of it is taken."""

import os
from functools import cache
from pathlib import Path

# A container's limit, under either version of Linux's control groups.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Assumed where the system does not say.
_USUAL_MEMORY = 32e9


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is."""


@cache
def memory_limit() -> float:
    """The machine's memory in bytes, or the container's if that is less."""
    try:
        limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    except (AttributeError, ValueError, OSError):
        limits = [_USUAL_MEMORY]
    for name in _LIMIT_FILES:
        try:
            limits.append(float(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse if ``what`` takes ``size`` bytes, and that is more than there is."""
    if size > memory_limit():
        raise TooLargeError(
            f"{what} needs about {size / 1e9:,.1f} GB, and this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
