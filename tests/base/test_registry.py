"""Finding things by name, also from a folder that holds other packages and the user's own files."""

import subprocess
import sys

import pytest

import evoactors as ea
import problems


def run_in(folder, code):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("look_up", "message"),
    [
        (lambda: ea.Optimizer([(0, 1)], 9, algorithm="DISH"), "did you mean 'dish'"),
        (
            lambda: ea.algorithms.get("de", populaton=9),
            "unknown setting 'populaton'; did you mean 'population'",
        ),
        (lambda: problems.get("rastrigen", 2), "did you mean 'rastrigin'"),
        (lambda: problems.get("zzz"), "Known: sphere"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(look_up, message):
    with pytest.raises(ValueError, match=message):
        look_up()


def test_a_users_problems_py_is_named_and_not_run(tmp_path):
    for name in ("problems.py", "topologies.py"):
        (tmp_path / name).write_text("raise SystemExit('the file ran')")
    printed = run_in(
        tmp_path,
        """if True:
        import evoactors as ea
        from evoactors._base.registry import PROBLEMS
        optimizer = ea.Optimizer([(0, 1)], 5, algorithm="de")
        optimizer.tell(optimizer.ask(), range(5))
        optimizer.save("run")
        print(ea.load("run").nfev)
        try:
            PROBLEMS.find("sphere")
        except ImportError as error:
            print(error)
        """,
    )
    assert printed.startswith("5\n") and f"{tmp_path / 'problems.py'} hides the package" in printed


def test_a_plug_in_is_loaded_only_when_named_and_a_broken_one_hides_nothing(tmp_path):
    (info := tmp_path / "plug-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plug\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[evoactors.algorithms]\nbroken = absent:X\nmine = plug:Mine\n")
    (tmp_path / "plug.py").write_text("from evoactors.algorithms import DE\nclass Mine(DE): name = 'mine'\n")
    printed = run_in(
        tmp_path,
        """if True:
        import sys, evoactors as ea
        ea.Optimizer([(0, 1)], algorithm="de").save("run")
        print("plug" in sys.modules)
        ea.Optimizer([(0, 1)], algorithm=ea.algorithms.get("mine", population=7)).save("run")
        print(ea.load("run").algorithm, "mine" in ea.algorithms.names())
        try:
            ea.algorithms.get("broken")
        except ValueError as error:
            print(error)
        """,
    )
    assert (
        printed.startswith("False\nMine(population=7) True\n") and "absent:X could not be loaded" in printed
    )
