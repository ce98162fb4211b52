"""The length that a classic NetCDF file should have. The library reads a lost end as zeros."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# The bytes of each type, by its number in the format.
_BYTES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))


def is_cut_short(path: Path) -> bool:
    """Whether it is a classic file with less in it than its header promises."""
    with path.open("rb") as file:
        try:
            return file.peek().startswith(b"CDF") and _promised_length(file) > path.stat().st_size
        except (EOFError, LookupError, ValueError, OverflowError):
            return True


def _promised_length(file: BinaryIO) -> int:
    version = file.read(4)[3]

    def number(width: int = 8 if version == 5 else 4) -> int:
        if len(digits := file.read(width)) < width:
            raise EOFError
        return int.from_bytes(digits)

    def skip(width: int = 1) -> None:
        file.seek(math.ceil(width * number() / 4) * 4, 1)

    def named_items() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            skip()
            yield

    def skip_attributes() -> None:
        for _ in named_items():
            skip(_BYTES[number(4)])

    records, lengths = number(), [number() for _ in named_items()]
    skip_attributes()
    fixed, recorded = [0], {}
    for _ in named_items():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _BYTES[number(4)] * math.prod(filter(None, shape))
        _, start = number(), number(4 if version == 1 else 8)
        if 0 in shape:
            recorded[start] = size
        else:
            fixed.append(start + size)
    # Each variable's part of a record is padded to four bytes, unless it is the only one.
    stride = sum(size + -size % 4 * (len(recorded) > 1) for size in recorded.values())
    return max(
        fixed + [at + size + (records - 1) * stride for at, size in recorded.items() if records]
    )
