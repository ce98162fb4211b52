"""Refusal of requests that cannot fit in memory, before any of it is taken."""

import math
import os
import sys
from functools import cache
from pathlib import Path

# Where each version of Linux's control groups keeps a limit, and under what name.
_LIMIT_FILES = (
    ("/sys/fs/cgroup", "memory.max"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
)
# Assumed where the system does not say.
_USUAL_MEMORY = 32e9


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is."""


def memory_limit() -> float:
    """The bytes that the machine, the container and this process's own limits allow."""
    return min(_installed_memory(), _address_space())


@cache
def _installed_memory() -> float:
    try:
        limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    except (AttributeError, ValueError, OSError):
        limits = [_USUAL_MEMORY]
    # A limit can be set on this process's group, or on any above it.
    lines = _read("/proc/self/cgroup").split()
    groups = [Path(line.rpartition(":")[2].lstrip("/")) for line in lines]
    folders = {Path(), *groups, *(parent for group in groups for parent in group.parents)}
    texts = [_read(root / folder / name) for root, name in _LIMIT_FILES for folder in folders]
    limits += [float(text) for text in texts if text.isdigit()]
    return min(limits)


def _address_space() -> float:
    """What is left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "win32":
        return math.inf
    import resource

    left = math.inf
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = _read("/proc/self/statm").split()
            left = min(left, limit - (int(pages[field]) * resource.getpagesize() if pages else 0))
    return max(left, 0.0)


def _read(path: str | Path) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse if ``what`` takes ``size`` bytes, and that is more than there is."""
    if size > memory_limit():
        raise TooLargeError(
            f"{what} needs about {size / 1e9:,.1f} GB, and this process can have "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
