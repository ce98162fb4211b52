import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import vectorize_graph

from pymc_cauchyconv.estimation.spline import Region, Spline
from pymc_cauchyconv.numerics.likelihood.spline import value_and_gradient
from pymc_cauchyconv.ops.native import NativeOp
from pymc_cauchyconv.ops.shortcut import with_shortcut
from tests.helpers import INTERPRETED, five_point_gradient


@pytest.mark.parametrize("p", [1, 3])
def test_the_routine_is_the_spline_inside_and_outside_its_region(p):
    rng = np.random.default_rng(p)
    points, centre, slope = rng.normal(size=(40, p)), *rng.normal(size=(2, p))
    spline, curvature = Spline(Region.around(points), points), np.eye(p) + 0.3
    coefficients = spline.solve(np.sin(points).sum(axis=1))

    def plain(x):
        offset = x - centre
        return spline.basis(x) @ coefficients + offset @ slope - offset @ curvature @ offset / 2

    x, data = pt.vector(shape=(p,)), spline.packed(coefficients, centre, slope, curvature)
    value = with_shortcut(plain(x), value_and_gradient, data, x)
    quick = pytensor.function([x], [value, pt.grad(value, x)], mode=INTERPRETED)
    assert sum(isinstance(node.op, NativeOp) for node in quick.maker.fgraph.apply_nodes) == 1
    tried = rng.normal(size=(8, p)) * np.geomspace(0.3, 20, 8)[:, None]
    for point in tried:
        found, gradient = quick(point)
        assert found == pytest.approx(plain(point), rel=1e-6)
        assert gradient == pytest.approx(
            five_point_gradient(plain, point, 1e-4), rel=1e-3, abs=1e-4
        )
    many = vectorize_graph(value, {x: pt.constant(tried)}).eval(mode=INTERPRETED)
    np.testing.assert_allclose(many, [plain(point) for point in tried], rtol=1e-6)
