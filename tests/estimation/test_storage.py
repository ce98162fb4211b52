import json
from pathlib import Path

import pandas as pd
import pytensor.tensor as pt
import pytest

import pymc_cauchyconv as cc
from tests.helpers import FREE_CAUCHY, K

VERSION_1 = Path(__file__).parent / "fit_version_1.json"


def bell(h, width):
    return pt.exp(-((h / width) ** 2))


def test_round_trips(tmp_path, cauchy_scores):
    least = cc.fit_least_squares(FREE_CAUCHY, cauchy_scores, 0.4)
    for fit in (
        least,
        least.bootstrap(4, progressbar=False),
        cc.fit_pairwise(FREE_CAUCHY, cauchy_scores, 0.4),
    ):
        fit.save(tmp_path / "fit.json")
        loaded = cc.load_fit(tmp_path / "fit.json")
        assert (loaded.process, repr(loaded), loaded.clic) == (fit.process, repr(fit), fit.clic)
        pd.testing.assert_frame_equal(loaded.covariance, fit.covariance, check_exact=True)
        pd.testing.assert_frame_equal(loaded.interval(), fit.interval(), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]
    with pytest.raises(ValueError, match="holds no data"):
        loaded.bootstrap()


def test_version_1_opens_whole(tmp_path):
    fit, stored = cc.load_fit(VERSION_1), json.loads(VERSION_1.read_text())
    assert isinstance(fit.process, cc.MixtureProcess)
    assert (fit.process.anisotropy, fit.process.correlation.nu) == (cc.Anisotropy(1.2, 0.5), 0.5)
    assert fit.replicates.to_numpy().tolist() == stored["replicates"]
    assert (fit.method, fit.n_replicates, fit.n_pairs, fit.max_distance) == (
        "pairwise",
        100,
        42,
        0.3,
    )
    fit.save(tmp_path / "again.json")
    added = dict.fromkeys(["censor", "tail", "network", "unit"]) | {"version": 2}
    assert json.loads((tmp_path / "again.json").read_text()) == stored | added


def test_custom_kernel_needs_its_profile_back(tmp_path, cauchy_scores):
    fit = cc.fit_least_squares(
        cc.CauchyProcess(K.Custom(bell, width=cc.Free())), cauchy_scores, 0.4
    )
    fit.save(tmp_path / "fit.json")
    assert cc.load_fit(tmp_path / "fit.json", profile=bell).process == fit.process
    with pytest.raises(ValueError, match=r"Pass profile=.*'bell'"):
        cc.load_fit(tmp_path / "fit.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.json"
    path.write_text("old")

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        cc.load_fit(VERSION_1).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "[1]", "not a saved fit"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "Upgrade"),
        (lambda text: text.replace("kernels.Power", "os.system"), "damaged"),
    ],
)
def test_bad_files(tmp_path, change, message):
    (tmp_path / "fit.json").write_text(change(VERSION_1.read_text()))
    with pytest.raises(ValueError, match=message):
        cc.load_fit(tmp_path / "fit.json")
