import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch

import evoactors as ea
import problems
from evoactors.algorithms import DISH
from evoactors.experiments import plots


@pytest.fixture(scope="module")
def result():
    problem, algorithm = problems.get("rastrigin", 3), DISH(diagnostics=True)
    return ea.minimize(
        problem, budget=3000, seed=1, algorithm=algorithm, islands=ea.Islands(3, "ring", ea.Migration(2))
    )


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes


def test_convergence_shows_the_median_and_the_quartiles(made):
    (ax,) = drawn(plots.convergence(made({"p": {"a": [11, 12, 13, 14, 19]}}, optimum=10)))
    assert ax.lines[0].get_ydata()[[1, -1]].tolist() == [53, 3]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {52, 54, 2, 4}


def test_errors_of_zero_have_their_own_place_on_a_log_axis(made):
    results = made({"p": {"_a $^$": [0, 0, 0], "b": [1e-9, 1e-3, 1]}}, optimum=0)
    (ax,) = drawn(plots.convergence(results))
    zero = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}["0"]
    assert ax.get_yscale() == "log"
    assert ax.get_ylim()[0] < ax.lines[1].get_ydata()[-1] == zero < ax.lines[2].get_ydata()[-1]
    assert len(ax.figure.legends[0].texts) == 2
    assert "0" in [label.get_text() for label in drawn(plots.boxes(results))[0].get_xticklabels()]


def test_targets_by_hand(made):
    # The runs start at 50.5 and 55, and end at 0.5 and 5: they reach 2 of these 8 targets, and then 5.
    (ax,) = drawn(plots.targets(made({"p": {"a": [0.5, 5]}}, optimum=0), errors=[100, 10, 1, 0.1]))
    assert ax.lines[0].get_ydata()[[0, -1]].tolist() == [2 / 8, 5 / 8]


@pytest.mark.parametrize(
    "runs",
    [[0, 0], [None, None], [(1, 2), (1, 3)], [1e308, -1e308], [1e308, 5e-324, 0], [-np.inf, 1, (0, 1)]],
)
@pytest.mark.parametrize("optimum", [None, 0])
def test_awkward_results_can_be_drawn(made, runs, optimum):
    results = made({"p": {"a": runs}}, optimum)
    for plot in (plots.convergence, plots.boxes, plots.targets):
        (ax,) = plot(results).axes
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim(), *ax.get_xticks(), *ax.get_yticks()]).all()


def test_the_critical_difference_diagram_lists_the_best_first(made):
    (ax,) = drawn(plots.critical_difference(made({"p": {"a": [2] * 9, "b": [3] * 9, "c": [1] * 9}})))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["c", "a", "b"]
    assert [line.get_ydata().round().tolist() for line in ax.lines if line.get_linewidth() == 3] == [
        [0, 1],
        [1, 2],
    ]


def test_plots_of_one_result(result):
    assert plots.convergence(result).axes[0].lines[0].get_ydata()[-1] == result.fun
    best, diversity = drawn(plots.islands(result))
    assert [line.get_ydata()[-1] for line in best.lines[-3:]] == [island.fun for island in result.islands]
    assert diversity.lines[-1].get_ydata()[0] == result.islands[2].diagnostics["diversity"][0]
    (ring,) = drawn(plots.topology(result))
    assert sum(isinstance(patch, FancyArrowPatch) for patch in ring.patches) == 3
    assert f"{sum(accepted for _, accepted in result.traffic.values())} of" in ring.get_title()
    assert "repairs" in [ax.get_ylabel() for ax in plots.diagnostics(result).axes]


def test_what_cannot_be_plotted_says_why(made):
    results = made({"p": {"a": [1]}})
    for plot, reason in (
        (plots.islands, "islands"),
        (plots.topology, "migrant"),
        (plots.diagnostics, "=True"),
    ):
        with pytest.raises(ValueError, match=reason):
            plot(results)
    with pytest.raises(ValueError, match="two numeric variables"):
        plots.surface(problems.get("sphere", 3))


def test_surface_and_animation(tmp_path):
    own = {
        "objective": lambda p: ea.Outcome(p["a"] + p["b"], [1 - p["a"]]),
        "space": {"a": (0, 2), "b": (3, 4)},
    }
    contours = drawn(plots.surface(own, points=9))[1]
    assert (contours.get_xlabel(), contours.get_ylim(), contours.get_title()) == (
        "a",
        (3, 4),
        "hatched: infeasible",
    )
    animation = plots.animate("sphere", budget=1500, seed=1, frames=3, points=9)
    members = animation._fig.axes[0].collections[-1]
    spread = np.ptp(members.get_offsets())
    animation.save(tmp_path / "run.gif", writer="pillow", dpi=30)
    assert np.ptp(members.get_offsets()) < spread / 10


def test_a_figure_shows_in_a_notebook_and_a_window(result, monkeypatch):
    from matplotlib import pyplot

    shown, figure = [], plots.convergence(result)
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    pyplot.close("all")
    assert shown == [figure]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_result_in_a_notebook(result):
    shown = ElementTree.fromstring(result._repr_html_())
    assert f"{result.fun:.8g}" in "".join(shown.itertext())
    assert shown.find("svg/path") is not None
    named = ea.minimize(lambda p: ea.Outcome(0, [1]), {"<b>": (0, 1)}, 20, algorithm="de")
    assert {"<b>", "not feasible"} <= set(ElementTree.fromstring(named._repr_html_()).itertext())
    nothing = ea.Optimizer([(0, 1)], 10, algorithm="de").result()
    assert "no evaluation succeeded" in nothing._repr_html_()
