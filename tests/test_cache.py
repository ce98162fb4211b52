"""The package works where it can write neither beside itself nor in the user's home."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pymc_cauchyconv as cc

# PyTensor comes first, as it does for a user who imports PyMC first.
SCRIPT = """
import numpy as np
import pytensor
import pymc_cauchyconv as cc

rng = np.random.default_rng(0)
values = rng.normal(size=(200, 1)) + rng.normal(size=(200, 2))
scores = cc.to_uniform(cc.StationData(values, [0.0, 1.0]))
process = cc.GaussianCopula(cc.correlations.PoweredExponential(cc.Free()))
print(cc.fit_least_squares(process, scores, progressbar=False).process.correlation(1.0))
print(cc.__file__, pytensor.config.compiledir, sep="\\n")
"""


def test_a_fit_runs_with_one_warning_and_leaves_nothing_behind(tmp_path):
    package, temporary = tmp_path / "pymc_cauchyconv", tmp_path / "temporary"
    shutil.copytree(Path(cc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    temporary.mkdir()
    # A file in a folder's place stops root too, which permissions do not.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    home = str(package / "__pycache__" / "home")
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_CACHE", "PYTENSOR"))}
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], home)
    env["TMPDIR"] = str(temporary)
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    correlation, imported, compiledir = result.stdout.splitlines()
    assert Path(imported).parent.samefile(package)
    assert temporary.resolve() in Path(compiledir).parents
    assert 0.3 < float(correlation) < 0.7
    assert result.stderr.count("CauchyConvWarning") == result.stderr.count("NUMBA_CACHE_DIR") == 1
    assert "is compiling code" in result.stderr
    assert not list(temporary.glob("pymc_cauchyconv_*"))
