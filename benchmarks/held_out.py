"""Held-out scores of the families on real networks, each with several settings.

The bundled temperatures are always used. Give further folders that hold a values.csv and a
stations.csv. The closest tenth of the pairs are scored.
"""

import argparse
import warnings
from pathlib import Path

import networks
import pandas as pd
from study import add_worker_options, chosen_executor, run_cases

import pymc_cauchyconv as cc


def candidates():
    free, K = cc.Free(), cc.kernels
    powered = cc.correlations.PoweredExponential(free, free, free)
    stretched = cc.Anisotropy(free, free)
    return {
        "tempered": cc.TemperedProcess(K.Gaussian(free), powered, free, free),
        "tempered, anisotropic": cc.TemperedProcess(
            K.Gaussian(free), powered, free, free, stretched
        ),
        "Student-t": cc.StudentTCopula(powered, free),
        "Student-t, Matern": cc.StudentTCopula(cc.correlations.Matern(free, free, free), free),
        "Student-t, anisotropic": cc.StudentTCopula(powered, free, stretched),
        "mixture": cc.MixtureProcess(K.Gaussian(free), powered, free, free),
        "Gaussian": cc.GaussianCopula(powered),
    }


def one_network(folder):
    warnings.simplefilter("ignore", cc.CauchyConvWarning)
    data = networks.read(folder)
    scores, cut_off = networks.residual_scores(data), networks.cut_off(data, 0.1)
    table = cc.compare_models(candidates(), scores, cut_off, progressbar=False)
    table["process"] = table["process"].map(repr)
    columns = ["model", "score", "score_diff", "score_diff_se", "process"]
    return {"cut_off": cut_off, "rows": table.reset_index()[columns].to_dict("records")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*")
    add_worker_options(parser)
    options = parser.parse_args()
    cases = [{"folder": folder} for folder in ("bundled", *options.folders)]
    with chosen_executor(options) as executor:
        results = run_cases("held_out", one_network, cases, executor)
    for result in results.itertuples():
        print(Path(result.folder).name, f"within {result.cut_off:.0f}")
        print(pd.DataFrame(result.rows).to_string(index=False, float_format="{:.0f}".format))
