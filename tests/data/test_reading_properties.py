"""Random tables in random forms read back equal, and mutations of them fail only clearly."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.files import INPUTS, read_text

NAMES = ["007", "Zürich", "St. Gallen", "USC00050263", "10384", "a-b", "O'Hare", "1975"]
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y-%m-%dT%H:%M:%S+02:00",
]
LAYOUTS = ["wide", "long", "transposed", "parts", "day of year", "row names"]
CODECS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
forms = st.tuples(st.integers(0, 10**6), *map(st.sampled_from, (LAYOUTS, DATES, ",;\t|", CODECS)))
PIECES = [
    *'",;\t\n\r#-.:/e 0',
    "\x00",
    "\xff",
    "²",
    "٣",
    "24:00",
    "1e999",
    "9" * 30,
    "nan",
    "°",
    "W",
    "+99:00",
    "Z",
]


def written(seed, layout, dates, sep, codec):
    """A random table and its places, and the bytes of their two files."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(25, 60), rng.integers(2, 6)
    index = pd.date_range(
        pd.Timestamp("1890") + pd.Timedelta(days=int(rng.integers(45_000))), periods=n, name="date"
    )
    values = (rng.normal(size=(n, d)) * 10.0 ** rng.integers(-1, 2)).round(2)
    values[1:-1][rng.random((n - 2, d)) < rng.choice([0, 0.1, 0.6])] = np.nan
    frame = pd.DataFrame(
        values, index, pd.Index(rng.choice(NAMES, d, replace=False), name="station")
    )
    places = pd.DataFrame(rng.uniform(5, 12, (d, 2)).round(4), frame.columns, ["lon", "lat"])
    dated = frame.set_axis(index.strftime(dates))
    table, options = {
        "wide": (dated, {}),
        "long": (dated.melt(ignore_index=False).sample(frac=1, random_state=seed), {}),
        "transposed": (dated.T, {}),
        "parts": (
            frame.assign(year=index.year, month=index.month, day=index.day),
            {"index": False},
        ),
        "day of year": (frame.assign(year=index.year, doy=index.day_of_year), {"index": False}),
        "row names": (dated, {"index_label": False}),
    }[layout]
    style = {"sep": sep, "decimal": ".,"[sep == ";"], "lineterminator": rng.choice(["\n", "\r\n"])}
    texts = table.to_csv(na_rep=rng.choice(["", "NA"]), **style, **options), places.to_csv(**style)
    return frame, places, [text.encode(codec) for text in texts]


@pytest.mark.filterwarnings("ignore:The text is not Unicode")
@settings(max_examples=200)
@given(forms)
def test_any_table_in_any_form_reads_back(tmp_path_factory, form):
    frame, places, files = written(*form)
    data = read_text(tmp_path_factory.mktemp("files"), *files)
    assert data.sites.names == tuple(frame)
    assert data.values.index.tolist() == frame.index.tolist()
    np.testing.assert_array_equal(data.values, frame)
    np.testing.assert_array_equal(data.sites.coords, places)


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(min(len(content), rng.choice([60, 10**6])) + 1))
        piece = [str(rng.choice(PIECES)).encode(), b"", content[at // 2 : at // 2 + 20]][
            rng.integers(3)
        ]
        content[at : at + int(rng.choice([0, 1, 3, 30, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05]))] = (
            piece
        )
    return bytes(content)


def fuzz(folder, seed):
    rng = np.random.default_rng(seed)
    files = written(
        seed, *(str(rng.choice(list(each))) for each in (LAYOUTS, DATES, ",;\t|", ["utf-8"]))
    )[2]
    if rng.random() < 0.4:
        samples = [sorted(INPUTS.glob(pattern)) for pattern in ("*.[cr][sd][vb]", "*stations.csv")]
        files = [paths[rng.integers(len(paths))].read_bytes() for paths in samples]
    which = int(rng.random() < 0.3)
    files[which] = mutated(files[which], rng)
    try:
        with warnings.catch_warnings(action="ignore"):
            read_text(folder, *files)
    except ValueError as error:
        return error
    return None


def is_clear(error):
    """Ours name a file, a site or a station, and end in a sentence."""
    named = any(word in str(error) for word in ("values", "stations", "Site", "Station"))
    return type(error) is ValueError and named and str(error).endswith(".")


def test_mutations_give_data_or_a_clear_error(tmp_path):
    errors = {seed: error for seed in range(600) if (error := fuzz(tmp_path, seed))}
    assert 100 < len(errors) < 590
    assert not {seed: error for seed, error in errors.items() if not is_clear(error)}
