import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pymc_cauchyconv as cc


def test_planar_distances_keep_their_digits_far_from_the_origin():
    coords = np.random.default_rng(0).random((5, 2))
    assert cc.Sites(coords + 5e6).distances() == pytest.approx(cdist(coords, coords), abs=1e-8)
    assert cc.Sites([0, 3]).distances().tolist() == [[0, 3], [3, 0]]


def test_great_circle_distances():
    distances = cc.Sites.from_lonlat([0, 0, 179.5, -179.5], [0, 90, 0, 0]).distances()
    assert distances[0, 1] == pytest.approx(10007.56, abs=0.01)
    assert distances[2, 3] == pytest.approx(111.195, abs=0.001)


@pytest.mark.parametrize("cut_off", [50, 500, 5000])
def test_tree_finds_the_same_pairs_as_brute_force(cut_off):
    sites = cc.datasets.load_us_temperature().sites
    expected = np.nonzero(np.triu(sites.distances() <= cut_off, 1))
    np.testing.assert_array_equal(sites._pairs_within(cut_off), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cc.Sites(np.ones((2, 5))), "one row per site"),
        (lambda: cc.Sites([0, np.nan], ["a", "b"]), "'b' has a missing"),
        (lambda: cc.Sites([0, 1], ["a", "a"]), "'a' is repeated"),
        (lambda: cc.Sites([0, 1], ["a"]), "1 names for 2 sites"),
        (lambda: cc.Sites.from_lonlat([35], [-97]), "swapped"),
        (lambda: cc.Sites.from_lonlat([1, 2], [3]), "one length"),
    ],
)
def test_errors(build, message):
    with pytest.raises(ValueError, match=message):
        build()
