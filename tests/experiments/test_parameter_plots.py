"""The maps of successful parameters, the histograms of chaotic sources, and the clusters."""

import numpy as np
import pytest

import evoactors as ea
import evoactors.experiments as ex
import problems
import topologies
from evoactors.algorithms import DE, JDE
from evoactors.experiments import plots

SPHERE = problems.get("sphere", dim=2, shift=1)


@pytest.mark.parametrize("islands", [None, 2])
def test_every_success_is_counted_at_its_pair_and_saved(islands, tmp_path):
    algorithm = DE(f=0.6, cr=0.31, diagnostics=True)
    result = ea.minimize(
        SPHERE, budget=600, algorithm=algorithm, islands=islands, checkpoint=tmp_path / "run"
    )
    successes = sum(part.diagnostics["successes"].sum() for part in result.islands or [result])
    for each in (result, ea.load(tmp_path / "run").result()):
        assert each.frequencies["f, cr"].tolist() == [[0.6, 0.3, successes]]


def test_the_maps_add_up_the_stored_runs(tmp_path):
    configurations = {"jde": JDE(randomness="lozi_adaptive"), "soma": "soma"}
    ex.run(
        ex.Plan(problems=[SPHERE], configurations=configurations, budget=2000, seeds=2, totals=["successes"]),
        tmp_path,
    )
    results = ex.load(tmp_path)
    total = sum(results.runs.where(configuration="jde")["successes"])
    for pair in ("f, cr", "lozi_a, lozi_b"):
        panel, _ = plots.frequencies(results, pair).axes
        assert panel.collections[0].get_array().sum() == total
    with pytest.raises(ValueError, match="diagnostics=True"):
        plots.frequencies(results.where(configuration="soma"))


def test_the_logistic_histogram_follows_the_arcsine_law():
    bars = plots.histogram("logistic", 200_000, seed=1).axes[0].patches
    expected = 50 * np.diff(2 / np.pi * np.arcsin(np.sqrt(np.linspace(0, 1, 51))))
    np.testing.assert_allclose([bar.get_height() for bar in bars], expected, rtol=0.1)
    assert len(plots.histogram(["lozi(a=1.6)", lambda x: 4 * x * (1 - x)], 100).axes) == 2


@pytest.mark.parametrize(
    ("options", "sizes"),
    [({}, [6] * 5), ({"algorithm": DE(population=8), "islands": topologies.mpc(3)}, [8] * 3)],
)
def test_clusters_show_each_group(options, sizes):
    figure = plots.clusters("rastrigin", seed=1, budget=3000, moments=3, points=20, **options)
    assert len(figure.axes) == 3
    assert all([len(dots.get_offsets()) for dots in ax.collections[1:]] == sizes for ax in figure.axes)
    with pytest.raises(ValueError, match="forms no groups"):
        plots.clusters("rastrigin", "de")
