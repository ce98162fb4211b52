"""Compressed tables and Parquet, whose size is not that of their file."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, Any

import numpy as np
import pandas as pd

from pymc_cauchyconv._checks import listing
from pymc_cauchyconv.data.reading.cells.excel import cell_text
from pymc_cauchyconv.data.reading.cells.rows import check_size

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# The zip archives with one of these are workbooks.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_CHUNK = 2**20
NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def unpacked(content: bytes, name: str, max_bytes: float) -> bytes:
    """What a gz, bz2, xz or zip file holds; any other file as it is."""
    try:
        if (stream := _opened(content, name)) is None:
            return content
        # A declared size may be false, so the limit is held while reading.
        with stream, io.BytesIO() as whole:
            while whole.write(stream.read(_CHUNK)):
                check_size(whole.tell(), f"{name}, as far as it was unpacked,", max_bytes)
            content = whole.getvalue()
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(
            f"{name} cannot be unpacked ({error}), so it is cut short, damaged or locked. Download "
            "it again, or unpack it yourself."
        ) from None
    if content.startswith(NETCDF_STARTS) or content[257:262] == b"ustar":
        raise ValueError(f"As {name} is a tar file or compressed NetCDF, unpack it first.")
    return content


def _opened(content: bytes, name: str) -> IO[bytes] | None:
    file = io.BytesIO(content)
    if not content.startswith(b"PK"):
        return next((opener(file) for k, opener in _OPENERS.items() if content.startswith(k)), None)
    if not (zipfile.is_zipfile(file) or name.lower().endswith(".zip")):
        return None
    archive = zipfile.ZipFile(file)
    members = [k for k in archive.namelist() if not (k.endswith("/") or k.startswith("__MACOSX"))]
    if _WORKBOOK_PARTS.intersection(members):
        return None
    if len(members) != 1:
        raise ValueError(
            f"{name} holds {len(members)} files: {listing(members)}. Unpack it, and pass a list of "
            "those with values."
        )
    return archive.open(members[0])


def is_parquet(content: bytes) -> bool:
    """Whether a file begins as one does."""
    return content.startswith(b"PAR1") and b"\0" in content[:1000]


def parquet_cells(content: bytes, name: str, max_bytes: float) -> pd.DataFrame:
    """The cells as a sheet's would be, indexed by row. A stored index is a column."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError(
            f"{name} is a Parquet file, which needs pyarrow. Run pip install pyarrow, or export it "
            "as CSV."
        ) from None
    try:
        about = parquet.read_metadata(io.BytesIO(content))
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(
            max(stored, 8 * about.num_rows * about.num_columns), f"{name}, unpacked,", max_bytes
        )
        # A text that repeats is then held once.
        paths = [column.path for column in about.schema]
        frame = parquet.ParquetFile(io.BytesIO(content), read_dictionary=paths).read().to_pandas()
    except (OSError, pyarrow.ArrowException) as error:
        raise ValueError(
            f"{name} cannot be read as Parquet ({error}), so it is cut short or damaged. Export it "
            "again."
        ) from None
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(names=[title or "" for title in frame.index.names])
    # Lists and geometries are neither times, names nor values.
    plain = {str(title): _texts(column) for title, column in frame.items() if _is_plain(column)}
    if frame.empty or not plain:
        raise ValueError(f"{name} has no data.")
    cells = pd.DataFrame(plain, range(1, len(frame) + 1), dtype=object)
    return cells.set_axis(cells.columns.astype(object), axis=1)


def _is_plain(column: pd.Series) -> bool:
    return all(map(pd.api.types.is_scalar, column.dropna().iloc[:1]))


def _texts(column: pd.Series) -> np.ndarray:
    positions, distinct = pd.factorize(column)
    # By way of their text, singles keep the decimals that they were given.
    is_float = distinct.dtype.kind == "f"
    items = distinct.to_numpy().astype(str).astype(float) if is_float else distinct
    texts = [cell_text(x.decode(errors="replace") if isinstance(x, bytes) else x) for x in items]
    return np.array([*texts, ""], dtype=object)[positions]
