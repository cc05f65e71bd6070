"""What the README's first loop costs in a new process, with an empty kernel cache and then with that cache.

    python benchmarks/first_run.py [--quick] [--against CHECKOUT]

`--against` names a checkout of another release, which takes turns with this one. The best turn counts.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from evoactors.experiments import Table

ROOT = Path(__file__).parents[1]
LOOP = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]


def first_and_second(checkout: Path) -> list[float]:
    command = [sys.executable, "-c", f"{LOOP}\nimport time; print(time.process_time())"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [
            float(subprocess.check_output(command, cwd=checkout, env=environment).split()[-1])
            for _ in range(2)
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="one turn")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    turns: dict[Path, list[list[float]]] = {path: [] for path in (ROOT, arguments.against) if path}
    for _ in range(1 if arguments.quick else 4):
        for checkout, seconds in turns.items():
            seconds.append(first_and_second(checkout))
    least = {checkout: list(map(min, zip(*seconds, strict=True))) for checkout, seconds in turns.items()}
    print(
        Table({"checkout": str(path), "empty cache, s": s[0], "cached, s": s[1]} for path, s in least.items())
    )


if __name__ == "__main__":
    main()
