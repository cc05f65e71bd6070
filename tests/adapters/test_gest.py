import gest_api
import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from evoactors.adapters.gest import Generator

PLAIN = {"variables": {"x": [-5, 4], "y": [-3, 6]}, "objectives": {"f": "MINIMIZE"}}


def make(budget=None, **vocs):
    return Generator(VOCS(**PLAIN | vocs), budget, algorithm="de", seed=1)


def run(generator, outputs):
    while points := generator.suggest():
        generator.ingest([point | outputs(**point) for point in points[::-1]])
    generator.finalize()
    return generator.optimizer.result()


def test_every_kind_of_variable_and_a_constant():
    variables = {
        "x": [-5, 4],
        "n": ContinuousVariable(domain=[0.5, 9], dtype=int),
        "size": {16, 1, 4},
        "wood": {"oak", "ash"},
        "shape": {(1, 2), (2, 1)},
    }
    generator = make(
        3000, variables=variables, objectives={"f": "MAXIMIZE"}, constants={"k": 2}, observables={"o"}
    )
    assert isinstance(generator, gest_api.Generator) and generator.returns_id

    def outputs(x, n, size, wood, shape, k, _id):
        assert type(n) is int and 1 <= n <= 9
        return {"f": -((x - k) ** 2) - abs(n - 3) - abs(size - 4) + (wood == "ash") + shape[0], "o": "text"}

    result = run(generator, outputs)
    assert result.nfev == 3000 and result.fun == pytest.approx(3) and result.params["wood"] == "ash"


@pytest.mark.parametrize(
    ("constraint", "best"),
    [(["LESS_THAN", -1], -1), (["GREATER_THAN", 2], 2), (["BOUNDS", 1, 3], 1), (["BOUNDS", -3, -2], -2)],
)
def test_constraints(constraint, best):
    result = run(make(4000, constraints={"c": constraint}), lambda x, y, _id: {"f": x**2 + y**2, "c": x})
    assert result.feasible and result.params["x"] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    "constraint", [["LESS_THAN", 0], ["GREATER_THAN", 0], ["LESS_THAN", 3], ["BOUNDS", 0, 3]]
)
@pytest.mark.parametrize("value", [0, 3])
def test_the_edge_of_a_constraint_is_where_the_standard_has_it(constraint, value):
    generator = make(constraints={"c": constraint, "d": ["BOUNDS", 0, 1]})
    generator.ingest([generator.suggest(1)[0] | {"f": 1, "c": value, "d": 1}])
    assert generator.optimizer.result().feasible == generator.vocs.constraints["c"].check(value)


def test_suggest_gives_exactly_so_many_or_loses_nothing():
    generator = Generator(VOCS(**PLAIN), 100, algorithm="de", overrun=False)
    assert len(generator.suggest(73)) == 73
    with pytest.raises(ValueError, match="only 27 left"):
        generator.suggest(28)
    assert len(generator.suggest(27)) == 27 and generator.suggest(None) == []


def test_results_through_a_data_frame_with_failures_and_outside_points():
    generator = make()
    a, b, c = generator.suggest(3)
    rows = [a | {"f": None}, b | {"f": 5}, {"x": 1, "y": 2, "f": -1}]
    generator.ingest(pd.DataFrame(rows).to_dict("records"))
    generator.ingest([c | {"f": None, "_id": np.int64(c["_id"])}])
    result = generator.optimizer.result()
    assert (result.nfev, result.failures, result.params) == (3, 2, {"x": 1, "y": 2})


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"_id": 999, "f": 1}, "unknown id 999"),
        ({"_id": "a", "f": 1}, "unknown id 'a'"),
        ({"_id": 1, "F": 1}, "needs the key 'f'"),
        ({"x": 0, "f": 1}, "needs the key 'y'"),
    ],
)
def test_a_bad_result_changes_nothing(bad, message):
    generator = make()
    with pytest.raises(ValueError, match=message):
        generator.ingest([generator.suggest(2)[0] | {"f": 0}, {"x": 0, "y": 0, "f": 0}, bad])
    assert not generator.optimizer.result().success


@pytest.mark.parametrize(
    "vocs",
    [
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"objectives": {"f": "MINIMIZE", "g": "EXPLORE"}},
        {"variables": {"x": "CONTEXTUAL"}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
    ],
)
def test_what_it_cannot_optimise_is_refused(vocs):
    with pytest.raises(ValueError, match=r"expected objectives|variable 'x' must be"):
        make(**vocs)


def test_the_last_batch_is_filled_and_then_the_run_has_ended():
    generator = make(10)
    for _ in range(3):
        generator.ingest([point | {"f": 1} for point in generator.suggest(4)])
    assert generator.optimizer.nfev == 12
    with pytest.raises(ValueError, match=r"has ended \(budget\)"):
        generator.suggest(4)


def test_an_earlier_runs_ids_are_not_taken_for_ours():
    generator = make()
    ours = generator.suggest(2)
    generator.ingest([{"x": 1, "y": 2, "f": -i, "_id": i} for i in (0, 7)] + [ours[1] | {"f": 5}])
    assert generator.optimizer.pending.ids.tolist() == [0]
    assert (generator.optimizer.nfev, generator.optimizer.result().params) == (1, {"x": 1, "y": 2})
