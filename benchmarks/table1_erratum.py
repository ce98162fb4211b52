"""Least squares for the Cauchy process, with the correct difference scale and the printed one."""

import warnings

import numpy as np
from scipy.optimize import least_squares
from study import CUT_OFF, make_process
from table1 import BOUNDS, scores_for

import pymc_cauchyconv as cc

ANGLES = (np.arange(400) + 0.5) / 400 * np.pi


def printed_scale(distance, eta, r):
    g = np.minimum(1, distance[:, None] / (2 * r * np.sin(ANGLES)))
    terms = g ** (eta + 1) / (eta + 1) - g ** (eta + 2) / (eta + 2)
    return 2 * (eta + 1) * (eta + 2) * terms.mean(axis=1)


def both_fits(scores, cut_off):
    process = make_process("cauchy", lambda _: cc.Free())
    kernel = cc.fit_least_squares(process, scores, cut_off, bounds=BOUNDS).process.kernel
    table = cc.summaries.difference_scale(scores, cut_off)
    groups = table.groupby(table["distance"].round(9))["estimate"]
    means, weights = groups.mean(), np.sqrt(groups.size().to_numpy())

    def residuals(values):
        return weights * (printed_scale(means.index.to_numpy(), *values) - means.to_numpy())

    printed = least_squares(residuals, [1, 0.25], bounds=np.transpose(list(BOUNDS.values())))
    return (kernel.eta, kernel.r), printed.x


if __name__ == "__main__":
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    for d, n in ((25, 500), (100, 100), (100, 500)):
        fits = np.array([both_fits(scores_for("cauchy", d, n, k), CUT_OFF[d]) for k in range(80)])
        correct, printed = np.sqrt(((fits - [1, 0.25]) ** 2).mean(axis=0)).round(3)
        print(f"d = {d}, n = {n}: RMSE of (eta, r) is {correct}; as printed, {printed}")
