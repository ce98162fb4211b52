import matplotlib.pyplot as plt
import numpy as np
import pytest

import pymc_cauchyconv as cc
from tests.helpers import CAUCHY, FREE_CAUCHY, GRID_ERROR, K, grid, simulated_scores
from tests.tolerances import assert_close

plots = cc.plots
MAX_STABLE = cc.MaxStableProcess(CAUCHY.kernel)
DRAWS = [cc.CauchyProcess(K.Power(r, 1)) for r in (0.23, 0.25, 0.27)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def split(table):
    return table[table["source"] == "data"], table[table["source"] != "data"]


@pytest.mark.parametrize(
    "draw",
    [
        lambda s, ax: plots.station_map(s, 0.2, ax=ax),
        lambda s, ax: plots.normal_scores(s, [(0, 1)], ax=ax)[0],
        lambda s, ax: plots.tail_symmetry(s, ax=ax),
        lambda s, ax: plots.spearman(s, {"posterior": DRAWS, "truth": CAUCHY}, ax=ax),
        lambda s, ax: plots.tail_dependence(s, DRAWS, ax=ax),
        lambda s, ax: plots.chi(s, CAUCHY, 0.3, ax=ax),
        lambda s, ax: plots.kernel_profile(DRAWS, ax=ax),
        lambda s, ax: plots.field(DRAWS, s, size=8, ax=ax),
        lambda s, ax: plots.predictive_summary(s, DRAWS, 0.4, n=5, ax=ax),
        lambda s, ax: plots.exceedance_counts(s, DRAWS, n=5, ax=ax),
    ],
)
def test_plots_draw_on_the_given_axes_and_label_them(cauchy_scores, draw):
    figure, ax = plt.subplots()
    assert draw(cauchy_scores, ax) is ax
    figure.canvas.draw()
    assert ax.has_data()
    assert "(" in ax.get_xlabel()
    assert ax.get_ylabel()


def test_models_differ_in_line_style_and_lines_hold_the_tables_numbers(cauchy_scores):
    models = {"a": DRAWS, "b": CAUCHY}
    lines = plots.spearman(cauchy_scores, models).lines[-2:]
    table = plots.spearman_table(cauchy_scores, models)
    assert lines[0].get_linestyle() != lines[1].get_linestyle()
    np.testing.assert_array_equal(lines[1].get_ydata(), table.loc[table["source"] == "b", "value"])


@pytest.mark.parametrize(
    ("process", "tail"), [(CAUCHY, "upper"), (MAX_STABLE, "upper"), (MAX_STABLE, "lower")]
)
def test_data_and_model_meet_at_the_same_finite_level(process, tail):
    scores = simulated_scores(process, 60_000, grid(3))

    def check(data, expected, level):
        # As a share of one station's exceedances. Pooling the pairs only lowers its error.
        errors = np.sqrt(expected * (1 - expected) / (60_000 * (1 - level)))
        assert_close(data["value"], expected, errors, GRID_ERROR)

    data, model = split(plots.tail_dependence_table(scores, process, level=0.8, tail=tail))
    check(data, np.interp(data["distance"], model["distance"], model["value"]), 0.8)
    data, model = split(plots.chi_table(scores, process, 0.3, tail=tail))
    check(data[:5], model["value"].values[:5], np.maximum(data["level"], 1 - data["level"])[:5])


def test_tail_symmetry_shows_an_asymmetric_process():
    table = plots.tail_symmetry_table(simulated_scores(MAX_STABLE, 3000, grid(5)), 0.2)
    assert table["upper"].mean() - table["lower"].mean() > 0.15


def test_predictive_checks_pass_the_truth_and_catch_a_wrong_model():
    scores, wrong = simulated_scores(CAUCHY, 400, missing=0.1), cc.CauchyProcess(K.Power(0.1, 1))
    for table_of in (plots.exceedance_counts_table, plots.predictive_summary_table):
        data, model = split(table_of(scores, CAUCHY, n=60, rng=1))
        # A 90% band of 60 draws gives their spread as well as 40 would directly, but for counts
        # that are nearly always equal.
        least = 1 if table_of is plots.exceedance_counts_table else 0
        errors = np.maximum((model["upper"] - model["lower"]) / 3.2, least)
        assert_close(data["value"], model["value"], errors, degrees=39)
        data, model = split(table_of(scores, wrong, n=40, rng=1))
        inside = data["value"].between(model["lower"].values, model["upper"].values)
        assert not inside[:2].any()


def test_unfitted_models_are_refused(cauchy_scores):
    with pytest.raises(TypeError, match="posterior_processes"):
        plots.spearman(cauchy_scores, FREE_CAUCHY)
