"""Trades the amplifier's supply current against its gain, on four ngspice workers, and draws the front."""

import sys
from pathlib import Path

import evoactors as ea

FOLDER = Path(__file__).parent / "amplifier"

simulator = ea.Program(
    ["ngspice", "-b", "amp.cir"],
    templates={"amp.cir": FOLDER / "amp.cir.template"},
    copy=[FOLDER / "models.lib"],
    value={"isup": "min", "gain": "max"},
    require=["flo <= 40", "swing >= 1.5"],
)
guess = {"rtop": 47e3, "rbottom": 10e3, "rc": 4.7e3, "re": 1e3, "cin": 1e-6, "ce": 47e-6}
budget = int(sys.argv[1]) if sys.argv[1:] else 600
front = ea.minimize(simulator, ea.read_space(FOLDER / "amp.toml"), budget, x0=guess, workers=4, seed=1).front

print(f"{len(front)} designs on the front, among them:")
for point in front.spread(6):
    print("{isup:8.3f} mA {gain:6.1f} dB".format(**point.named))
chosen = front.pick(weights={"isup": 1}, limits={"gain": 35})
print(f"Of these, the least current with 35 dB is {chosen.named['isup']:.3f} mA, at {chosen.params}")
front.plot("front.png")
