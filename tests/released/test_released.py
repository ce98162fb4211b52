"""Programs and files of every release keep working. The folders beside this never change."""

import json
import pickle
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_cauchyconv as cc
from tests.released.contents import (
    SITES,
    answers,
    answers_in_units,
    bell,
    posterior_process,
    public_names,
)

HERE = Path(__file__).parent
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def stored(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.stem}")


def breaks(old, new):
    """The parameters through which a call that suited ``old`` could fail or change."""
    before, after = ([p for p in ps if p[1] in POSITIONAL] for ps in (old, new))
    moved = [p[0] for k, p in enumerate(before) if p[0] not in [q[0] for q in after[k : k + 1]]]
    defaults = {name: default for name, _, default in new}
    # The one default that has changed. For independent rows it still means 1.
    if defaults.get("block_size") == "None":
        old = [[n, kind, "None" if (n, d) == ("block_size", "1") else d] for n, kind, d in old]
    lost = [n for n, _, d in old if n not in defaults or d not in (None, defaults[n])]
    known = [name for name, _, _ in old]
    added = [n for n, kind, d in new if n not in known and d is None and "VAR" not in kind]
    return moved + lost + added


@stored("signatures.json")
def test_signatures(path):
    current = public_names()
    for name, old in json.loads(path.read_text()).items():
        assert name in current
        assert not breaks(old or [], current[name] or []), name


def test_a_broken_signature_is_noticed():
    a, b = (["a", POSITIONAL[1], None], ["b", POSITIONAL[1], "1"])
    assert not breaks([a, b], [a, b, ["c", "KEYWORD_ONLY", "None"]])
    for new in ([b, a], [a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert breaks([a, b], new)


@stored("fit_*.json")
def test_saved_fits_open_whole(path, tmp_path):
    record = json.loads(path.with_name("fits.json").read_text())[path.stem.removeprefix("fit_")]
    fit = cc.load_fit(path, profile=bell)
    assert repr(fit.process) == record["process"]
    np.testing.assert_allclose(fit.interval().fillna(-1), record["interval"], rtol=1e-12)
    np.testing.assert_allclose(answers(fit.process), record["answers"], atol=1e-5)
    fit.save(tmp_path / "again.json")
    again, original = (json.loads(p.read_text()) for p in (tmp_path / "again.json", path))
    del original["version"]
    assert {key: again[key] for key in original} == original


def test_the_saved_fits_cover_every_released_class():
    for folder in {path.parent for path in HERE.glob("*/fits.json")}:
        text = "".join(path.read_text() for path in folder.glob("fit_*.json"))
        for name in json.loads((folder / "signatures.json").read_text()):
            parts = name.split(".")[1:]
            is_part = len(parts) == 2 and parts[0] in ("kernels", "correlations")
            if is_part or (len(parts) == 1 and name.endswith(("Process", "Copula"))):
                assert f'"{".".join(parts)}"' in text


@stored("posterior_*.nc")
def test_saved_posteriors_open(path):
    idata, expected = az.from_netcdf(path), json.loads(path.with_suffix(".json").read_text())
    with pm.Model():
        process = posterior_process()
    table = cc.compare_estimates(idata, process=process)
    np.testing.assert_allclose(table.loc[list(expected)], list(expected.values()))
    draws = cc.posterior_processes(idata, process, 40, rng=0)
    assert np.median([draw.kernel.r for draw in draws]) == pytest.approx(expected["kernel.r"][0])


@stored("models.pickle")
def test_pickled_models_open(path):
    models, general, refits = pickle.loads(path.read_bytes())
    for name, model in models.items():
        assert type(model) is type(
            cc.load_fit(path.with_name(f"fit_{name}.json"), profile=bell).process
        )
    scores = cc.to_uniform(cc.StationData(general.simulate(SITES, 300, 0), SITES))
    for refit in refits:
        assert refit(scores)[0]["kernel.r"] > 0.2


@stored("scores.pickle")
def test_pickled_scores_answer_as_they_did(path):
    every, filtered = pickle.loads(path.read_bytes())
    again = cc.to_uniform(filtered, "gpd_tail", tail="both", shared_shape=True)
    records = json.loads(path.with_suffix(".json").read_text())
    for name, scores in [*every.items(), ("filtered", again)]:
        found, (chance, error) = answers_in_units(scores), records[name]["chance"]
        assert found["levels"] == pytest.approx(records[name]["levels"], rel=0.01)
        assert abs(found["chance"][0] - chance) < 4 * np.hypot(error, found["chance"][1])
