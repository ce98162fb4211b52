"""Plain NumPy and SciPy versions of the work that `speed.py` times."""

import numpy as np
from scipy import fft, integrate, optimize, signal, special, stats
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist, pdist


def cauchy_normal_cdf(x, beta):
    return 0.5 + integrate.quad(special.voigt_profile, 0, x, (beta, 1.0))[0]


def cauchy_normal_quantile(p, beta):
    bound = abs(np.tan(np.pi * (p - 0.5))) * 2 + 6 * beta
    return optimize.brentq(lambda x: cauchy_normal_cdf(x, beta) - p, -bound, bound)


def direct_density(process, distance):
    """The joint density by adaptive quadrature of its direct form, with psi given as a spline."""
    x = np.linspace(-1, 1, 401)
    psi = CubicSpline(x, process.stdf(np.c_[1 + x, 1 - x], [0, distance]) - 1)
    rho = process.correlation(distance)
    plus, minus = process.beta**2 * (1 + rho) / 2, process.beta**2 * (1 - rho) / 2

    def term(x, height, s, d, a, b):
        rate, q = height(x) - 1j * (s * x + d), a * x * x + b
        first = np.sqrt(np.pi / (2 * q)) * special.wofz(1j * rate / np.sqrt(2 * q))
        return ((1 - rate * first) / q).real

    def density(z1, z2):
        s, d = (z1 + z2) / 2, (z1 - z2) / 2
        halves = (psi, s, d, plus, minus), (lambda x: 1.0, d, s, minus, plus)
        return sum(integrate.quad(term, -1, 1, half, epsrel=1e-5)[0] for half in halves) / (
            4 * np.pi**2
        )

    return density


def close_pairs(sites, cut_off):
    first, second = np.triu_indices(len(sites), 1)
    kept = (distance := pdist(sites)) <= cut_off
    return first[kept], second[kept], distance[kept]


def power_tail_dependence(distance, r, eta):
    """Twice the kernel's mass beyond the bisector, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    start = np.minimum(distance / (2 * r), 1)[:, None]
    h = start + (1 - start) * (nodes + 1) / 2
    shells = (1 - h) ** eta * h * np.arccos(np.minimum(start / h, 1)) * (1 - start)
    return (eta + 1) * (eta + 2) / np.pi * shells @ weights


def fit_power_kernel(distance, tail_dependence):
    lags, lag_of = np.unique(distance.round(9), return_inverse=True)

    def residuals(x):
        return power_tail_dependence(lags, *np.exp(x))[lag_of] - tail_dependence

    return np.exp(optimize.least_squares(residuals, np.log([0.4, 2.0]), bounds=(-5, 9)).x)


def cauchy_least_squares(u, sites, cut_off):
    first, second, distance = close_pairs(sites, cut_off)
    z = np.tan(np.pi * (u - 0.5))
    squares = (z[:, first] - z[:, second]) ** 2
    log_scale = np.log(np.median(squares, axis=0)) / 2
    for _ in range(5):
        share = 1 / (1 + squares * np.exp(-2 * log_scale))
        log_scale -= (share.mean(axis=0) - 0.5) / (2 * share * (1 - share)).mean(axis=0)
    return fit_power_kernel(distance, 1 - np.exp(log_scale) / 2)


def gaussian_scales(z, sites, cut_off, gammas):
    """The step that the mixture's least squares repeats for each beta: two fits per pair."""
    first, second, _ = close_pairs(sites, cut_off)
    values = np.hstack([z[:, first] + z[:, second], z[:, first] - z[:, second]])
    gammas, log_scale = (
        np.concatenate([np.full(len(first), 2.0), gammas]),
        np.full(2 * len(first), 0.7),
    )
    for _ in range(4):
        low, middle, high = (
            np.log(special.voigt_profile(values, np.exp(log_scale + h), gammas)).sum(axis=0)
            for h in (-0.05, 0, 0.05)
        )
        log_scale += np.clip(0.025 * (high - low) / np.abs(high + low - 2 * middle), -0.5, 0.5)
    return np.exp(log_scale)


def husler_reiss_rows(u, sites):
    """A function from the semivariogram to each row's pairwise log-likelihood, up to a constant."""
    first, second, distance = close_pairs(sites, np.inf)
    w1, w2 = -np.log(u[:, first]), -np.log(u[:, second])
    log_ratio = np.log(w1 / w2)

    def rows(semivariogram):
        a = np.sqrt(2 * semivariogram(distance))
        up, down = a / 2 + log_ratio / a, a / 2 - log_ratio / a
        p, q = special.ndtr(up), special.ndtr(down)
        mixed = np.exp(-down * down / 2) / (np.sqrt(2 * np.pi) * a * w1)
        return np.sum(np.log(p * q + mixed + 1e-300) - w1 * p - w2 * q, axis=1)

    return rows


def smith_pairwise(u, sites):
    """Sigma of Smith's model by maximum pairwise likelihood, without standard errors."""
    rows = husler_reiss_rows(u, sites)

    def loss(log_sigma):
        return -rows(lambda h: (h / np.exp(log_sigma)) ** 2 / 2).sum()

    return np.exp(optimize.minimize_scalar(loss, bounds=(-4, 0), options={"xatol": 1e-4}).x)


def brown_resnick_pairwise(u, sites):
    """The scale and alpha, with sandwich errors that take the margins as known."""
    of_semivariogram, steps = husler_reiss_rows(u, sites), 1e-3 * np.eye(2)

    def rows(x):
        return of_semivariogram(lambda h: (h / np.exp(x[0])) ** np.exp(x[1]))

    def gradients(x):
        return np.array([(rows(x + h) - rows(x - h)) / 2e-3 for h in steps])

    start, bounds = [np.log(np.median(pdist(sites))), 0.0], [(-10, 10), (-2, np.log(2))]
    x = optimize.minimize(lambda x: -rows(x).sum(), start, bounds=bounds).x
    at = gradients(x)
    inverse = np.linalg.inv([(at - gradients(x + h)).sum(axis=1) / 1e-3 for h in steps])
    return np.exp(x), np.exp(x) * np.sqrt(np.diag(inverse @ np.cov(at) @ inverse.T * len(u)))


def smith_simulation(sites, sigma, n, rng):
    """Exact draws by extremal functions, with all replicates advanced together."""
    fields = np.zeros((n, len(sites)))
    for j, site in enumerate(sites):
        arrivals = rng.standard_exponential(n)
        while len(rows := np.flatnonzero(1 / arrivals > fields[:, j])):
            centres = site + sigma * rng.standard_normal((len(rows), 2))
            squares = cdist(centres, sites, "sqeuclidean")
            storms = np.exp((squares[:, [j]] - squares) / (2 * sigma**2)) / arrivals[rows, None]
            new = (storms[:, :j] < fields[rows, :j]).all(axis=1)
            fields[rows[new]] = np.maximum(fields[rows[new]], storms[new])
            arrivals[rows] += rng.standard_exponential(len(rows))
    return fields


def dense_kernel(sites, r):
    """The paper's 200 x 200 grid, for the kernel with eta = 1."""
    axis = np.linspace(-r, 1 + r, 200)
    cells = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    weights = np.maximum(1 - cdist(cells, sites) / r, 0)
    return weights / weights.sum(axis=0)


def dense_simulation(sites, r, n, rng):
    weights = dense_kernel(sites, r)
    return np.tan(np.pi * (rng.random((n, len(weights))) - 0.5)) @ weights


def mixture_field(m, r, theta, beta, rng):
    """FFT convolution, and the smallest plain circulant embedding that is good to 1e-3."""
    half, step = int(r * (m + 1)), 1 / (m + 1)
    offsets = step * np.arange(-half, half + 1)
    stencil = np.maximum(1 - np.hypot(offsets[:, None], offsets) / r, 0)
    noise = stats.cauchy.rvs(size=(m + 2 * half,) * 2, random_state=rng)
    for size in m * 2 ** np.arange(1, 5):
        lags = step * np.minimum(np.arange(size), size - np.arange(size))
        spectrum = fft.rfft2(np.exp(-theta * np.hypot(lags[:, None], lags))).real
        if 2 * np.maximum(-spectrum, 0).sum() / size**2 < 1e-3:
            break
    white = fft.rfft2(rng.standard_normal((size, size)))
    gaussian = fft.irfft2(np.sqrt(np.maximum(spectrum, 0)) * white)[:m, :m]
    return signal.fftconvolve(noise, stencil / stencil.sum(), "valid") + beta * gaussian
