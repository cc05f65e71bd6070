"""The scripts of the three DE tables, in their quick modes."""


def test_bound_handling(run_example, tmp_path):
    rows = [f"sphere,30,{rule},1e9,1,1" for rule in ("clip", "reinitialize", "reflect", "conservative")]
    (tmp_path / "made_up.csv").write_text(
        "\n".join(["problem,dim,method,mean,repairs,repaired_trials_accepted", *rows])
    )
    printed = run_example("bound_handling.py", "made_up.csv", "--quick")
    assert "Repairs within 25%: 0 of 4" in printed and "F=0.7" in printed and "on a bound" in printed


def test_discrete_dish(run_example, tmp_path):
    rows = ["sphere,10,transform,0,0", "sphere,10,discrete_mutation,-9,1", "sphere,10,ga,0,0"]
    (tmp_path / "made_up.csv").write_text("\n".join(["problem,dim,method,mean,std", *rows]))
    assert "1 of 2 rows met" in run_example("discrete_dish.py", "made_up.csv", "--quick")


def test_chaotic_de(run_example, tmp_path):
    rows = ["rastrigin,30,de,lozi,1,1", "rastrigin,30,jde,uniform,9,9", "rastrigin,30,de,lozi_adaptive,-1,-1"]
    (tmp_path / "made_up.csv").write_text("\n".join(["problem,dim,algorithm,source,mean,median", *rows]))
    printed = run_example("chaotic_de.py", "made_up.csv", "--quick")
    assert "Floors met or beaten: 1 of 2" in printed
