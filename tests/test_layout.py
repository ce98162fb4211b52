"""What docs/development.md promises about the source, beyond what import-linter holds."""

import ast
import graphlib
from pathlib import Path

import numpy as np
import pytest

import pymc_cauchyconv as cc
from pymc_cauchyconv.numerics.kernels import profile, slots
from pymc_cauchyconv.numerics.space import correlation

PACKAGE = Path(cc.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.stem != "__init__"
}


def test_no_modules_import_each_other():
    def imported(path):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))

    graph = {name: MODULES.keys() & set(imported(path)) for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("kind", [0, 99])
def test_an_unknown_kind_raises(kind):
    kernel = cc.kernels.Power(1, 1)._pack().vector
    matern = cc.correlations.Matern(1, 1)._pack().vector
    kernel[slots.KIND] = matern[correlation.KIND] = kind
    for call in (
        lambda: profile.log_profile(kernel, 0.5),
        lambda: profile.radius_at(kernel, -0.5),
        lambda: profile.fill_log_profile(kernel, np.full(1, 0.5), np.empty(1)),
        lambda: profile.fill_radius_at(kernel, np.full(1, -0.5), 0.0, np.empty(1)),
        lambda: correlation.pair_correlation(matern, 0.5),
    ):
        with pytest.raises(ValueError, match="Unknown kind"):
            call()
