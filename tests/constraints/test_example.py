from PIL import Image


def test_each_design_is_animated(run_example, tmp_path):
    printed = run_example("engineering_designs.py", "--quick")
    for name in ("spring", "pressure_vessel", "welded_beam"):
        assert f"Saved {name}.gif" in printed
        with Image.open(tmp_path / f"{name}.gif") as gif:
            assert gif.n_frames == 3
