import pytest


def test_the_ode_fit_recovers_the_true_rates(run_example):
    rows = map(str.split, run_example("fit_ode.py").splitlines()[1:5])
    table = {name: (float(fitted), float(true)) for name, fitted, true in rows}
    for name in ("infection", "recovery", "first_cases"):
        assert table[name][0] == pytest.approx(table[name][1], rel=0.02)
    assert table["misfit"][0] <= table["misfit"][1]
