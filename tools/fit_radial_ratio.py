"""Print the rational approximation that ``numerics/copulas/faddeeva.py`` holds.

With r_k(z) the integral of b^k exp(-b z - b^2/2) over b > 0, the function
(z + SHIFT) r_3(z) / r_2(z) is fitted by P(t) / Q(t), t = (SHIFT - z) / (SHIFT + z).
It is analytic for Re z > 0, so the error is largest on the imaginary axis,
where the fit is made by reweighted linear least squares.
"""

import mpmath as mp

SHIFT = 4
DEGREE = 15
POINTS = 160


def target(t):
    z = SHIFT * (1 - t) / (1 + t)
    r0 = mp.sqrt(mp.pi / 2) * mp.exp(z * z / 2) * mp.erfc(z / mp.sqrt(2))
    r1 = 1 - z * r0
    r2 = r0 - z * r1
    return (z + SHIFT) * (2 * r1 - z * r2) / r2


def polynomial(coefficients, t):
    return sum(c * t**k for k, c in enumerate(coefficients))


def main():
    mp.mp.dps = 80
    circle = [mp.expjpi((k + mp.mpf(1) / 2) / POINTS) for k in range(POINTS)]
    values = [target(t) for t in circle]
    q = [mp.mpf(1)]
    for _ in range(6):
        rows, right = [], []
        for t, value in zip(circle, values, strict=True):
            weight = 1 / abs(value * polynomial(q, t))
            row = [t**k for k in range(DEGREE + 1)]
            row += [-value * t**k for k in range(1, DEGREE + 1)]
            for part in (mp.re, mp.im):
                rows.append([weight * part(entry) for entry in row])
                right.append(weight * part(value))
        design = mp.matrix(rows)
        solution = list(mp.lu_solve(design.T * design, design.T * mp.matrix(right)))
        p, q = solution[: DEGREE + 1], [mp.mpf(1), *solution[DEGREE + 1 :]]
    errors = (
        abs(polynomial(p, t) / polynomial(q, t) / value - 1)
        for t, value in zip(circle, values, strict=True)
    )
    print("largest relative error:", mp.nstr(max(errors), 3))
    print("_NUMERATOR =", tuple(float(c) for c in p))
    print("_DENOMINATOR =", tuple(float(c) for c in q))


if __name__ == "__main__":
    main()
