"""Drives a separate program that crashes on some inputs and hangs on others.

The program is this file again, called with --simulate: it prices a pipe and its pump.
"""

import json
import sys
import time


def simulate(diameter: float, alloy: str) -> None:
    if diameter < 0.12:
        sys.exit("the mesh collapsed")
    while diameter > 0.93:
        time.sleep(1)  # the solver never converges
    price = {"steel": 4.0, "brass": 9.0}[alloy]
    print("converged")
    # The pipe costs by its width, the pumping by its narrowness: least at 0.5 in steel, where it is 4.
    print(json.dumps({"value": price * diameter + 1 / diameter, "ineq": [diameter - 0.8]}))


def main() -> None:
    import evoactors as ea

    space = {"diameter": ea.Real(0.05, 1), "alloy": ea.Choice(["steel", "brass"])}
    program = ea.Program([sys.executable, "-S", __file__, "--simulate", "{diameter}", "{alloy}"])
    result = ea.minimize(program, space, budget=200, workers=4, timeout=3, seed=1)
    print(f"best: {result.params['alloy']}, diameter {result.params['diameter']:.2f}, cost {result.fun:.2f}")
    print(f"{result.failures} of {result.nfev} simulations crashed or hung")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--simulate"]:
        simulate(float(sys.argv[2]), sys.argv[3])
    else:
        main()
