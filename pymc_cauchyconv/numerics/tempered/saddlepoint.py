"""The density of a pair where it is too small for a Fourier integral to resolve.

A plain saddlepoint would sit on the edge of K's domain and see one atom. So it is taken for the
law weighted by W, the sum of the cubes of the jumps' variances. That adds one large jump, and a
barrier at the edge. The weight is then divided out. The rate of decay is exact, and the factor is
right to about e.
"""

import math

import numpy as np

from pymc_cauchyconv.numerics.runtime.jit import Array, jit, jit_fast
from pymc_cauchyconv.numerics.tempered.atoms import FIRST, MASS, SECOND
from pymc_cauchyconv.numerics.tempered.cumulants import Law, Vector, form

_SUM, _DIFFERENCE = (1.0, 1.0), (1.0, -1.0)
# Ten steps are usual, but smooth and nearly normal jumps can take thousands along the edge.
_MOST_STEPS = 50_000
# The least tempering times a point's radius at which a saddlepoint is taken.
_SHALLOWEST = 6.0
# Newton's decrement that ends the search, and that below which its aim moves on, by a factor.
_SETTLED, _NEAR, _STRIDE = 1e-10, 2.0, 4.0


@jit
def coefficients(law: Law) -> Array:
    """Each atom's Q and L for tilts (a + b, a - b), over the tempering; its mass; and its size."""
    table = np.empty((7, law.atoms.shape[1]))
    for a in range(table.shape[1]):
        k1, k2 = law.atoms[FIRST, a], law.atoms[SECOND, a]
        table[0, a], table[1, a] = form(law, a, _SUM, _SUM), form(law, a, _SUM, _DIFFERENCE)
        table[2, a] = form(law, a, _DIFFERENCE, _DIFFERENCE)
        table[3, a], table[4, a] = law.skew * (k1 + k2), law.skew * (k1 - k2)
        table[5, a], table[6, a] = law.atoms[MASS, a], k1 * k1 + k2 * k2
    return table


@jit_fast
def _expansion(
    table: Array, tempering: float, a: float, b: float
) -> tuple[float, float, float, float, float, float, float]:
    """The weighted law's cumulant function, its gradient and Hessian, and the likely W.

    That is negative outside the domain.
    """
    plain = total = jump = outside = ka = kb = wa = wb = 0.0
    kaa = kab = kbb = waa = wab = wbb = 0.0
    for i in range(table.shape[1]):
        qaa, qab, qbb = table[0, i], table[1, i], table[2, i]
        mass, size = table[5, i] * tempering, table[6, i]
        pa, pb = qaa * a + qab * b + table[3, i], qab * a + qbb * b + table[4, i]
        room = 1 - a * (pa + table[3, i]) - b * (pb + table[4, i])
        outside += 1.0 if room < 1e-12 else 0.0
        r = 1 / math.sqrt(room if room > 1e-12 else 1.0)
        rr, k = r * r, mass * r
        w = 3 * k * size * (size * rr) ** 2
        plain, total = plain + mass - k * room, total + w
        aa, ab, bb = pa * pa * rr, pa * pb * rr, pb * pb * rr
        w *= 5 * rr
        ka, kb, wa, wb, jump = ka + k * pa, kb + k * pb, wa + w * pa, wb + w * pb, jump + w * size
        kaa, kab, kbb = kaa + k * (qaa + aa), kab + k * (qab + ab), kbb + k * (qbb + bb)
        waa, wab, wbb = waa + w * (qaa + 7 * aa), wab + w * (qab + 7 * ab), wbb + w * (qbb + 7 * bb)
    wa, wb = wa / total, wb / total
    return (
        plain + math.log(total),
        ka + wa,
        kb + wb,
        kaa + waa / total - wa * wa,
        kab + wab / total - wa * wb,
        kbb + wbb / total - wb * wb,
        -1.0 if outside else total + (jump / total) ** 3,
    )


@jit
def _solve(
    table: Array, tempering: float, total: float, gap: float, a: float, b: float
) -> tuple[float, float]:
    """The log density and the depth, by Newton's method, aiming at points ever nearer to z.

    Aimed straight at z, it would run into the edge of the domain and then crawl along it.
    """
    height, mean_a, mean_b, haa, hab, hbb, weight = _expansion(table, tempering, a, b)
    way_a, way_b, determinant = total - mean_a, gap - mean_b, haa * hbb - hab * hab
    far = (hbb * way_a**2 - 2 * hab * way_a * way_b + haa * way_b**2) / determinant
    share = min(1 / math.sqrt(far), 1.0)
    for _ in range(_MOST_STEPS):
        aim_a, aim_b = total - (1 - share) * way_a, gap - (1 - share) * way_b
        ga, gb, determinant = aim_a - mean_a, aim_b - mean_b, haa * hbb - hab * hab
        da, db = (hbb * ga - hab * gb) / determinant, (haa * gb - hab * ga) / determinant
        decrement = da * ga + db * gb
        if share < 1 and decrement < _NEAR:
            share = min(_STRIDE * share, 1.0)
            continue
        length, before = 1 / math.sqrt(max(decrement / _NEAR, 1.0)), height
        while length > 1e-12:
            height, mean_a, mean_b, haa, hab, hbb, weight = _expansion(
                table, tempering, a + length * da, b + length * db
            )
            rise = height - before - length * (da * aim_a + db * aim_b)
            if weight > 0 and (rise < -0.1 * length * decrement or decrement < 1e-6):
                break
            length /= 2
        a += length * da
        b += length * db
        if not decrement > _SETTLED:
            break
    else:
        return math.nan, math.nan
    spread = math.pi * weight * math.sqrt(haa * hbb - hab * hab) / tempering**2
    return height - a * total - b * gap - math.log(spread), a * total + b * gap


@jit
def log_density(table: Array, tempering: float, z1: float, z2: float, start: Vector) -> float:
    """From a tilt inside the domain.

    A saddlepoint cannot see a power law. So a point that the tempering has hardly touched is given
    more of it, whose effect on one large jump is then taken out again.
    """
    along = across = 0.0
    for i in range(table.shape[1]):
        along, across = along + table[5, i] * table[0, i], across + table[5, i] * table[2, i]
    radius = math.sqrt(((z1 + z2) ** 2 / along + (z1 - z2) ** 2 / across) * (along + across) / 4)
    raised = (tempering**4 + (_SHALLOWEST / max(radius, 1.0)) ** 4) ** 0.25
    a, b = (start[0] + start[1]) / (2 * tempering), (start[0] - start[1]) / (2 * tempering)
    value, depth = _solve(table, raised, (z1 + z2) * raised, (z1 - z2) * raised, a, b)
    # The barrier holds the tilt this far short of the edge.
    depth, share = max(depth, 0.0) + 2.5, tempering / raised
    return value + depth * (1 - share) + math.log((1 + depth * share) / (1 + depth))
