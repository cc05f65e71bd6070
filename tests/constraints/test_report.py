import attrs
import pytest

import evoactors as ea


def told(ineq, eq, names=()):
    optimizer = ea.Optimizer([(0, 1)], 10, algorithm="de", seed=1)
    optimizer.tell(optimizer.ask(1), 1.0, ineq=ineq, eq=eq)
    return attrs.evolve(optimizer.result(), constraint_names=names)


def test_a_feasible_design():
    result = told([-2.0, -1e-6], [-3e-5], ("stress", "sag", "volume"))
    assert result.constraints == {"stress": -2.0, "sag": -1e-6, "volume": -3e-5}
    assert result.active == ("sag", "volume") and result.violated == ()
    assert [line.split() for line in result.constraint_table().splitlines()[1:]] == [
        ["stress", "-2", "<=", "0", "slack"],
        ["sag", "-1e-06", "<=", "0", "active"],
        ["volume", "-3e-05", "=", "0", "active"],
    ]
    assert "slack" not in result.constraint_table(active_within=2)


def test_what_stood_in_the_way_comes_worst_first():
    result = told([1e-9, -5.0], [-0.5])
    assert result.violated == ("eq[0]", "ineq[0]") and result.active == ()
    assert "violated=('eq[0]', 'ineq[0]')" in repr(result)


def test_without_constraints_or_a_point_there_is_nothing_to_report():
    assert told(None, None).constraint_table() == "no constraints"
    nothing = attrs.evolve(ea.Optimizer([(0, 1)], 10).result(), constraint_names=("stress",))
    assert nothing.constraints == {} and nothing.constraint_table() == "no evaluation succeeded"


def test_names_that_do_not_fit_lose_no_constraint():
    with pytest.warns(UserWarning, match="expected 2 different names"):
        assert told([1.0, 2.0], None, ("a", "a")).constraints == {"ineq[0]": 1.0, "ineq[1]": 2.0}
