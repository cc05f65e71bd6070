import json
import pickle
import shutil

import numpy as np
import pytest

import problems
from problems._cec2017 import trig


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "cec2017-constrained"


@pytest.mark.parametrize("archive", ["inputData", "matlab"])
def test_all_problems_match_the_official_program(folder, archive):
    vectors = json.loads((folder / "vectors.json").read_text())["vectors"]
    assert {vector["problem"] for vector in vectors} == set(range(1, 29))
    for vector in vectors:
        problem = problems.cec2017_constrained(
            vector["problem"], vector["dim"], data=folder / "data" / archive
        )
        outcome = problem(vector["x"])
        for ours, key in ((outcome.value, "f"), (outcome.ineq, "g"), (outcome.eq, "h")):
            np.testing.assert_allclose(ours, vector[key], rtol=1e-9, atol=0, err_msg=f"{problem.name} {key}")
        assert len(problem.constraint_names) == len(vector["g"]) + len(vector["h"])


@pytest.mark.parametrize("dim", [50, 100])
def test_both_archives_agree_in_the_large_dimensions(folder, dim):
    x = np.random.default_rng(0).uniform(-10, 10, (3, dim))
    for number in (2, 5, 9, 28):
        text, matlab = (
            problems.cec2017_constrained(number, dim, data=folder / "data" / archive).evaluate(x)
            for archive in ("inputData", "matlab")
        )
        np.testing.assert_array_equal(text.ineq, matlab.ineq)


@pytest.mark.parametrize("number", range(1, 29))
def test_a_point_gives_the_same_bits_in_any_batch_and_after_pickling(number):
    problem = problems.get("cec2017_constrained", dim=10, number=number)
    assert "not the official instance" in problem.name
    packed = pickle.dumps(problem)
    assert len(packed) < 4000
    x = np.random.default_rng(number).uniform(problem.space.lower, problem.space.upper, (19, 10))
    whole, one = problem.evaluate(x), pickle.loads(packed)(x[17])
    np.testing.assert_equal((whole.value[17], whole.ineq[17], whole.eq[17]), (one.value, one.ineq, one.eq))


def test_the_seed_sets_a_generated_instance():
    values = [problems.cec2017_constrained(21, 10, seed=seed)(np.ones(10)).value for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]


def test_a_rounding_tie_goes_away_from_zero():
    from problems._cec2017.formulas import c18

    assert c18(np.array([[1.25, -1.25]]))[0][0] == pytest.approx(2 * (1.5**2 + 20))


@pytest.mark.parametrize("size", [1e-3, 3.0, 1e3, 1e9])
def test_sine_and_cosine_match_the_library(size):
    angles = np.random.default_rng(0).uniform(-size, size, 10_001)
    np.testing.assert_allclose(trig.sin(angles), np.sin(angles), rtol=0, atol=1e-15)
    np.testing.assert_allclose(trig.cos(angles), np.cos(angles), rtol=0, atol=1e-15)
    assert (np.abs(trig.sin(angles * 1e30)) <= 1).all()


def test_a_missing_or_wrong_folder_says_what_to_download(tmp_path):
    (tmp_path / "shift_data_1.txt").write_text("0 " * 100)  # as in the bound-constrained suite
    for data in (tmp_path / "absent", tmp_path):
        with pytest.raises(FileNotFoundError, match=r"Download .*P-N-Suganthan/CEC2017"):
            problems.cec2017_constrained(1, 10, data=data)


def test_data_is_found_below_the_folder_and_checked(folder, tmp_path):
    inner = tmp_path / "download" / "inputData"
    inner.mkdir(parents=True)
    for name in ("M1_5_D10.txt", "shift_data_1.txt"):
        shutil.copyfile(folder / "data" / "inputData" / name, inner / name)
    assert problems.cec2017_constrained(1, 10, data=str(tmp_path)).name == "cec2017_constrained C01"
    with pytest.raises(FileNotFoundError, match=r"shift_data_3\.txt is missing"):
        problems.cec2017_constrained(3, 10, data=tmp_path)
    (inner / "shift_data_3.txt").write_text("1 2 3")
    with pytest.raises(ValueError, match=r"shift_data_3\.txt is damaged.*Download"):
        problems.cec2017_constrained(3, 10, data=tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"), [((29, 10), "between 1 and 28"), ((1, 20), "10, 30, 50 or 100"), ((), "needs")]
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.cec2017_constrained(*arguments)
