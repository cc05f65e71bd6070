from pathlib import Path

RUN = "run --bounds a=0:1 --value mass --require y>=3 --folder runs --seed 1"
PROGRAM = ["--", "sh", "-c", "echo start; echo mass = {a} kg; echo y = 4 s = {seed}"]


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_it_shows_what_was_read_from_where_and_stores_nothing(cli, tmp_path):
    printed = lines(cli(f"{RUN} --once --x0 a=0.25 --checkpoint c --record r", *PROGRAM).out)
    assert {"at the guess", "mass 0.25 kg stdout.txt, line 2: mass = 0.25 kg", "y>=3 4 holds"} <= set(printed)
    assert [path.name for path in tmp_path.iterdir()] == ["runs"] and Path("runs/once/stdout.txt").exists()


def test_it_runs_the_best_of_a_checkpoint_again_with_its_seed(cli):
    best = cli(f"{RUN} --budget 6 --checkpoint c --json", *PROGRAM).json
    stored = Path("c").read_bytes()
    again = cli(f"{RUN} --budget 6 --checkpoint c --json --once", *PROGRAM).json
    assert (again["params"], again["info"], again["feasible"]) == (best["params"], best["info"], True)
    assert Path("c").read_bytes() == stored and Path(best["folder"]).name == str(best["id"])


def test_a_failure_still_shows_the_outputs(cli):
    done = cli(f"{RUN} --once", "--", "echo", "y = {a}, mass = diverged", status=1)
    assert "stdout.txt, line 1: y =" in done.out and "'diverged' is not a number" in done.err


def test_it_serves_problems_and_several_objectives(cli):
    assert "value 5.0" in lines(cli("run sphere --dim 2 --x0 1,2 --once").out)
    options = "run --bounds a=0:1 --x0 1 --once --json --table T=rows --value max(T[:,1]) --value T[0,0]:max"
    assert cli(options, "--", "printf", r"rows\n{a} 2\n3 4\n").json["values"] == {
        "max(T[:,1])": 4,
        "T[0,0]": 1,
    }


def test_the_options_of_a_program_need_one(cli):
    assert "--stdin is for a program" in cli("run sphere --dim 2 --budget 5 --stdin in", status=1).err
    assert "--case looks like" in cli("run --bounds 0:1 --once --case 3 -- true", status=1).err
