"""Where trials and members come from, how far apart the islands are, and the optima that a run has met."""

import io

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE
from evoactors.experiments import plots
from evoactors.testing import same

SQUARE = [(-5, 5)] * 2
HIMMELBLAU = np.array([[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]])


def himmelblau(x):
    return (x[..., 0] ** 2 + x[..., 1] - 11) ** 2 + (x[..., 0] + x[..., 1] ** 2 - 7) ** 2


def well(x):
    """A wide bowl, and a narrow well in its corner that no island finds by itself."""
    return np.minimum((x**2).sum(axis=-1), 1e4 * ((x - 4) ** 2).sum(axis=-1) - 9)


def traced(islands, diagnostics=True, budget=2400):
    algorithm = DE(population=8, diagnostics=diagnostics)
    return ea.Archipelago(SQUARE, budget, islands=islands, algorithm=algorithm, seed=1)


def advance(archipelago, until, objective=well):
    while archipelago.nfev < until:
        archipelago.tell(batch := archipelago.ask(), objective(batch.x))


def test_trials_name_their_island_also_for_earlier_results_and_beside_a_variable_of_that_name():
    earlier = [{"island": 1.5, "value": 3}, {"island": 2.5, "value": 4}]
    result = ea.minimize(
        lambda p: ea.current_trial().island, {"island": (0, 9)}, 40, islands=3, warm_start=earlier
    )
    trials = result.trials
    assert trials["trial_island"][trials["id"] >= 0].tolist() == trials["value"][trials["id"] >= 0].tolist()
    assert trials["trial_island"][trials["id"] < 0].tolist() == [0, 1]
    assert "island" not in ea.minimize(well, SQUARE, 9).trials


def test_an_origin_travels_round_the_ring_and_takes_over(tmp_path):
    archipelago = traced(ea.Islands(3, "ring", ea.Migration(2, 2)))
    advance(archipelago, 24)
    assert archipelago.population().origin.tolist() == [0] * 8 + [1] * 8 + [2] * 8
    archipelago.inject([4, 4], -9, island=1)
    advance(archipelago, 72)
    population = archipelago.population(2)
    assert population.origin[population.values == -9].tolist() == [1]
    archipelago.save(tmp_path / "run")
    loaded = ea.load(tmp_path / "run")
    for each in (archipelago, loaded):
        advance(each, 2400)
        assert set(each.population().origin.tolist()) == {1}
    diagnostics = archipelago.result().diagnostics
    np.testing.assert_equal(loaded.result().diagnostics, diagnostics)
    shares = np.array([diagnostics[f"origin_{index}"] for index in range(3)])
    assert shares[:, 0] == pytest.approx([1 / 3] * 3) and shares[:, -1].tolist() == [0, 1, 0]
    archipelago.reset(0)
    archipelago.extend(24)
    advance(archipelago, 2424)
    assert set(archipelago.population(0).origin.tolist()) == {0}


def test_regrouped_members_keep_their_origin():
    archipelago = traced(topologies.mpc(3), False)
    advance(archipelago, 48)
    origins = archipelago.population().origin
    assert np.bincount(origins).tolist() == [8] * 3 and origins.tolist() != sorted(origins)


def test_the_diversities_are_those_of_the_members_and_of_the_centroids():
    archipelago = traced(topologies.independent(3))
    advance(archipelago, 240, himmelblau)
    x = archipelago.population().x.reshape(3, 8, 2) / 10
    centroids, diagnostics = x.mean(axis=1), archipelago.result().diagnostics
    within = np.linalg.norm(x - centroids[:, None], axis=2).mean()
    between = np.linalg.norm(centroids - centroids.mean(axis=0), axis=1).mean()
    assert [diagnostics[f"diversity_{kind}"][-1] for kind in ("within", "between")] == pytest.approx(
        [within, between]
    )


@pytest.mark.slow
def test_tracing_leaves_the_run_as_it_is_and_the_plots_show_its_figures():
    plain, result = (
        ea.minimize(well, SQUARE, 900, islands=3, algorithm=DE(population=8, diagnostics=flag), seed=1)
        for flag in (False, True)
    )
    same(plain, result)
    takeover, diversity = plots.takeover(result), plots.diversity(result)
    for figure in (takeover, diversity):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert len(takeover.axes[0].collections) == 3
    assert diversity.axes[1].lines[0].get_ydata()[0] == pytest.approx(
        result.diagnostics["diversity_between"][0]
    )
    with pytest.raises(ValueError, match="several islands, and diagnostics=True"):
        plots.takeover(plain)


@pytest.mark.parametrize(
    "options",
    [{"algorithm": "local"}, {"algorithm": DE(population=10), "islands": topologies.independent(16)}],
)
@pytest.mark.slow
def test_the_optima_are_himmelblaus_four(options):
    budget = 12_000 if "islands" in options else 2000
    result = ea.maximize(lambda x: -himmelblau(x), SQUARE, budget, vectorized=True, seed=1, **options)
    optima = result.optima()
    distances = np.linalg.norm(np.array([each.params for each in optima])[:, None] - HIMMELBLAU, axis=2)
    assert sorted(distances.argmin(axis=1)) == [0, 1, 2, 3] and distances.min(axis=1).max() < 0.02
    assert [each.fun for each in optima] == sorted((-himmelblau(each.x) for each in optima), reverse=True)
    assert optima[0].fun == result.fun


@pytest.mark.parametrize("algorithm", ["auto", "local", "cmaes", "dish"])
@pytest.mark.slow
def test_a_bowl_has_one_optimum(algorithm):
    problem = problems.get("weighted_sum", dim=4, shift=3, rotate=3)
    assert len(ea.minimize(problem, budget=1500, algorithm=algorithm, seed=1).optima()) == 1


@pytest.mark.slow
def test_optima_may_lie_on_bounds_and_on_constraints():
    def outside_a_gap(p):
        return ea.Outcome((p["a"] - 0.1) ** 2 + p["b"] ** 2, ineq=[1 - p["a"] ** 2])

    dome = ea.minimize(
        lambda x: -((x - [0.1, 0.2]) ** 2).sum(), [(-1, 1)] * 2, 500, algorithm="local", seed=1
    )
    assert [each.params.tolist() for each in dome.optima()] == [[-1, -1], [1, -1], [-1, 1], [1, 1]]
    options = {"algorithm": DE(population=10), "islands": topologies.independent(8), "seed": 1}
    gap = ea.minimize(outside_a_gap, {"a": (-3, 3), "b": (-3, 3)}, 6400, **options)
    assert [each.params["a"] for each in gap.optima()] == pytest.approx([1, -1], abs=1e-3)


def test_discrete_optima_are_those_that_no_single_move_improves():
    table = {"air": [5, 1, 4, 6, 3, 7], "steam": [6, 2, 5, 0, 4, 8]}
    result = ea.minimize(
        lambda p: table[p["mode"]][p["n"]], {"mode": ea.Choice([*table]), "n": ea.Integer(0, 5)}, 99
    )
    assert [(*each.params.values(), each.fun) for each in result.optima()] == [
        ("steam", 3, 0),
        ("air", 1, 1),
        ("air", 4, 3),
    ]


def test_no_feasible_point_gives_no_optima_and_a_front_is_pointed_to():
    assert ea.minimize(lambda x: ea.Outcome(1, ineq=[1]), SQUARE, 9).optima() == []
    with pytest.raises(ValueError, match=r"use result\.front"):
        ea.minimize(lambda x: x, SQUARE, 9, objectives=2).optima()


def test_the_adaptive_example(run_example, tmp_path):
    assert "adaptive, asynchronous" in run_example("adaptive_islands.py", "--quick")
    folder = tmp_path / "adaptive-results"
    assert len(list(folder.glob("*.png"))) == 3 and len(list(folder.glob("ioh/*/*.json"))) == 4
